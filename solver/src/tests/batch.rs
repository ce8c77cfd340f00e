use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::*;

#[test]
fn a_bad_number_is_refused_with_its_place() {
    for value in [-1.0, f64::NAN, f64::INFINITY, 1e31] {
        for cell in [(value, 1.0), (1.0, value)] {
            let error = Batch::new([[(1.0, 1.0); 3], [(1.0, 1.0), (1.0, 1.0), cell]]).unwrap_err();
            assert!(error.to_string().starts_with("job 1, stage 2: "), "{error}");
        }
        let error = Batch::new([[(1.0, 1.0)]])
            .unwrap()
            .with_limit(value)
            .unwrap_err();
        assert!(matches!(error, InputError::Limit { .. }));
    }
}

#[test]
fn uneven_or_endless_batches_are_refused() {
    let uneven = Batch::new([vec![(1.0, 0.0); 2], vec![(1.0, 0.0); 3]]).unwrap_err();
    assert_eq!(
        uneven,
        InputError::UnevenStages {
            job: 1,
            found: 3,
            expected: 2
        }
    );
    let endless_jobs = Batch::new(std::iter::repeat([(1.0, 0.0)]));
    assert_eq!(endless_jobs.unwrap_err(), InputError::Size);
    let endless_stages = Batch::new([std::iter::repeat((1.0, 0.0))]);
    assert_eq!(endless_stages.unwrap_err(), InputError::Size);
    assert_eq!(Batch::new([[]]).unwrap_err(), InputError::Size);
}

#[test]
fn only_a_whole_order_is_evaluated() {
    let batch = Batch::new([[(3.0, 0.0)], [(1.0, 0.0)]]).unwrap();
    let evaluate = |order: &[usize]| Solver::default().evaluate(&batch, order).map(|o| o.mean);
    assert_eq!(evaluate(&[0, 1]), Ok(7.0));
    for order in [&[0][..], &[0, 0], &[0, 2], &[0, 1, 1]] {
        assert_eq!(evaluate(order), Err(InputError::Order { jobs: 2 }));
    }
}

fn random_batch(jobs: usize) -> Batch {
    let durations = |job: &Job| -> Vec<_> {
        job.operations
            .iter()
            .map(|op| (op.mean, op.variance))
            .collect()
    };
    Batch::new(random_line(jobs, 3, 0.5, 1).jobs.iter().map(durations)).unwrap()
}

#[test]
fn with_method_chooses_between_the_search_and_the_papers_rules() {
    let by = |method| {
        Solver::default()
            .with_method(method)
            .solve(&random_batch(9), 50)
    };
    let (searched, sorted) = (by(Method::Search), by(Method::Constraints));
    assert!(searched.proven && !sorted.proven);
    assert!(searched.mean < sorted.mean);
}

#[test]
fn with_seed_selects_the_scenarios() {
    let with = |seed| Solver::default().with_seed(seed).solve(&random_batch(5), 5);
    assert_eq!(with(1), with(1));
    assert_ne!(with(1).p90, with(2).p90);
    assert_eq!(with(0), Solver::default().solve(&random_batch(5), 5));
}

#[test]
fn with_threads_sets_the_threads_but_not_the_outcome() {
    let batch = random_batch(30);
    let threads_seen = |threads| {
        let seen = Mutex::new(HashSet::new());
        let calls = AtomicU32::new(0);
        let clock = || {
            seen.lock().unwrap().insert(std::thread::current().id());
            std::thread::yield_now();
            f64::from(calls.fetch_add(1, Relaxed)) / 2000.0
        };
        Solver::default()
            .with_threads(threads)
            .solve_until(&batch, clock);
        seen.into_inner().unwrap().len()
    };
    assert_eq!(threads_seen(1), 1);
    // On a busy machine one thread may do all the work before the others have started.
    assert!((0..100).any(|_| threads_seen(3) > 1));
    let on = |threads| Solver::default().with_threads(threads).solve(&batch, 10);
    assert_eq!(on(1), on(3));
}
