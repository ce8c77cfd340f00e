//! Checks the orders in `benches/solver/taillard-records.csv`, with no code of the solver.

#[path = "../../benches/solver/taillard_instances.rs"]
mod taillard_instances;

use self::taillard_instances::instances;

#[test]
fn each_kept_order_has_its_stated_total_and_beats_the_best_known() {
    let instances = instances();
    // Taillard's paper lists the first instance, which shows that the generator is his.
    let first_machine = instances[0].times().into_iter().map(|job| job[0]);
    assert!(first_machine.take(3).eq([54, 83, 15]));

    let file = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/benches/solver/taillard-records.csv"
    );
    let rows = csv::Reader::from_path(file).unwrap().into_deserialize();
    let records: Vec<(String, u64, u64, String)> = rows.map(Result::unwrap).collect();
    assert!(!records.is_empty());
    for (name, best_known, total, order) in records {
        let instance = instances.iter().find(|it| it.name == name).unwrap();
        let jobs = order
            .split(' ')
            .map(|job| job.parse::<usize>().unwrap() - 1);
        assert_eq!(
            instance.total_flow_time(&Vec::from_iter(jobs)),
            total,
            "{name}"
        );
        assert_eq!(instance.best_total_flow_time, best_known, "{name}");
        assert!(total < best_known, "{name}");
    }
}
