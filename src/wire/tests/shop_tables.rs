//! Routes and skips in batches and catalogs, and tables of changeovers.

use super::*;
use crate::estimate::Moments;
use crate::schedule::Changeovers;

/// A shaft is sawn and turned, and the catalog has its time on the saw alone.
fn line() -> Rules {
    let mut rules = Rules::new("shop", &["saw", "turn", "cure"]);
    let known = Moments {
        mean: 5.0,
        variance: 0.0,
    };
    rules
        .routes
        .insert("shaft".into(), [0, 1].map(StageId::new).into());
    rules
        .catalog
        .insert("shaft".into(), vec![Some(known), None, None]);
    rules
}

fn routes(text: &str, line: Option<&Rules>) -> Result<Vec<String>, TableError> {
    let table = read_jobs(text.as_bytes(), TimeUnit::S, None, line)?;
    let dialect = Dialect {
        stages: table.stages,
        ..shop()
    };
    Ok(table
        .rows
        .iter()
        .map(|row| dialect.show_route(&row.route))
        .collect())
}

fn changeovers(text: &str) -> Result<Changeovers<String>, TableError> {
    let minutes = Dialect {
        time_unit: TimeUnit::Min,
        ..shop()
    };
    let check_type = |name: &str| match name {
        "wrong" => Err("no such type".to_owned()),
        _ => Ok(()),
    };
    read_changeovers(text.as_bytes(), StageId::new(1), &minutes, check_type)
}

#[test]
fn a_jobs_route_is_its_own_or_its_types_or_the_lines_without_its_empty_means() {
    let text = "job,type,route,cure_mean,turn_mean\n1,shaft,,,4\n2,shaft,,0,\n3,shaft,Turn > cure > turn,9,4\n4,shaft,cure > turn,,4";
    let expected = ["saw > turn", "saw", "turn > cure > turn", "turn"];
    assert_eq!(routes(text, Some(&line())).unwrap(), expected);
    let text = "job,route,A Mean,Final Check Mean\n1,,1,2\n2,,,2\n3,Final Check > A,1,2";
    let expected = ["a > final_check", "final_check", "final_check > a"];
    assert_eq!(routes(text, None).unwrap(), expected);
}

#[test]
fn no_figure_of_a_batch_is_dropped_or_made_up() {
    for (text, why) in [
        (
            "job,type,turn_mean,cure_mean\n1,shaft,4,9",
            r#"line 2, column "cure_mean": the job's route, saw > turn,"#,
        ),
        ("job,type,trun_mean\n1,shaft,4", r#"did you mean "turn""#),
        (
            "job,type\n1,shaft",
            r#"no column "turn_mean" and the catalog has no figure"#,
        ),
        ("job,type,turn_mean\n1,shfat,4", r#"did you mean "shaft""#),
        ("job,type,saw_mean,turn_mean\n1,shaft,,", "it has no stage"),
        (
            "job,type,saw_mean,turn_mean\n1,shaft,3",
            "the row ends before",
        ),
        (
            "job,type,route\n1,shaft,saw > trun",
            r#"column "route": unknown stage "trun""#,
        ),
        (
            "job,type,route,Not Befor\n1,shaft,saw,1h",
            r#"looks like "not_before""#,
        ),
    ] {
        assert_says(routes(text, Some(&line())).unwrap_err(), why);
    }
}

#[test]
fn an_earliest_start_is_a_duration_or_the_start_of_its_day() {
    let text = b"job,a_mean,due,Not Before\n1,1,02/03/2026,25/02/2026\n2,1,,2";
    let rows = read_jobs(text, TimeUnit::H, Some(chrono_tz::UTC), None)
        .unwrap()
        .rows;
    let at = |text: &str| Some(Due::At(text.parse().unwrap()));
    assert_eq!(rows[0].due, at("2026-03-03T00:00:00Z"));
    assert_eq!(rows[0].not_before, at("2026-02-25T00:00:00Z"));
    assert_eq!(rows[1].not_before, Some(Due::After(7_200.0)));
}

#[test]
fn a_catalog_may_hold_routes_and_a_column_of_routing_numbers_is_passed_over_aloud() {
    let read = |text: &str| read_catalog(text.as_bytes(), &shop());
    let rows = read("Type;Route\nshaft;turn > SAW\nrod;").unwrap().rows;
    assert_eq!(rows[0].route, Some([1, 0].map(StageId::new).into()));
    assert_eq!(rows[1].route, None);
    for bad in [
        "trun",
        "saw > pack",
        "x > y",
        "\"saw, turn\"",
        "R-100\nrod,saw",
    ] {
        assert_says(
            read(&format!("type,route\nshaft,{bad}")).unwrap_err(),
            r#"line 2, column "route""#,
        );
    }
    for (text, notice) in [
        (
            "type,route,saw_mean\nshaft,R-100,1",
            r#""route" is ignored"#,
        ),
        (
            "type,Routing,saw_mean\nshaft,saw > turn,1",
            r#""Routing" is ignored"#,
        ),
    ] {
        let catalog = read(text).unwrap();
        assert_eq!(catalog.rows[0].route, None);
        assert_says(&catalog.notices[0], notice);
    }
}

#[test]
fn a_changeover_table_reads_alike_however_it_was_saved() {
    let clean = changeovers("from,to,duration\nö,b,1.5\nb,*,2\n*,*,3").unwrap();
    let between = |from: &str, to: &str| clean.between(&from.to_owned(), &to.to_owned());
    assert_eq!(
        [between("ö", "b"), between("b", "ö"), between("c", "b")],
        [90.0, 120.0, 180.0]
    );
    for text in [
        "Changeovers;job;type;due\r\n\r\nTo;From;Duration\r\nb;o\u{308};1,5\r\n * ;b;2\r\n*;*;3\r\n",
        "from,to,duration (s)\nö,b,90\nb,*,2 min\n*,*,180\nb,b,0\nö,b,1.5min",
        "stage,from,to,duration\nturn,ö,b,1.5\nsaw,ö,b,7\nturn,b,*,2\nTurn,*,*,3",
    ] {
        assert_eq!(changeovers(text).as_ref(), Ok(&clean), "{text}");
    }
}

#[test]
fn a_wrong_changeover_is_named_with_its_line() {
    for (rows, why) in [
        (
            "a,b,1\na,b,2",
            r#"line 3, column "duration": "a" to "b" takes 2 min here, but 1 min on line 2"#,
        ),
        ("a,b,-1", r#"line 2, column "duration": "-1" is negative"#),
        (
            "a,a,5",
            r#""a" to "a" takes 5 min here, but there is no changeover within"#,
        ),
        ("a,wrong,5", r#"line 2, column "to": no such type"#),
        ("a,,5", "the cell is empty"),
        ("a,b,", "the cell is empty"),
        ("", "no row"),
    ] {
        assert_says(
            changeovers(&format!("from,to,duration\n{rows}")).unwrap_err(),
            why,
        );
    }
    assert_says(
        changeovers("from,to,duration,machine\na,b,1,7").unwrap_err(),
        "share",
    );
    assert_says(
        changeovers("from,a,b\na,0,1\nb,2,0").unwrap_err(),
        r#"titled "to""#,
    );
}
