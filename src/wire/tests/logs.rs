//! Operation logs as real plants write them.

use super::*;

fn reports(text: &str) -> Result<Reports, TableError> {
    let table = LogTable::open(text.as_bytes(), &TableHints::default())?;
    table.read(TimeUnit::Min, Some(chrono_tz::UTC), |_| true)
}

fn rules() -> Rules {
    Rules::new("shop", &["saw", "mill"])
}

/// `@` stands for the date.
fn log(text: &str) -> OperationLog {
    reports(&text.replace('@', "2026-03-02 "))
        .unwrap()
        .into_operations(&rules())
}

/// Each measurement's stage, minutes and units.
fn measured(text: &str) -> Vec<(String, f64, f64)> {
    let mut log = log(text);
    assert_eq!(log.bad_rows, []);
    let rows = log.measurements(&rules()).into_iter();
    rows.map(|it| (it.stage, it.duration / 60.0, it.quantity))
        .collect()
}

fn on(stage: &str, minutes: f64, units: f64) -> (String, f64, f64) {
    (stage.to_owned(), minutes, units)
}

fn stages(text: &str) -> Vec<(String, Capacity)> {
    let (stages, _) = guess_stages(&reports(&text.replace('@', "2026-03-02 ")).unwrap());
    stages
        .into_iter()
        .map(|it| (it.name, it.capacity))
        .collect()
}

/// Written by openpyxl: a title, then two operations with numbers as job names and cells of dates.
#[test]
fn a_workbook_is_a_log_like_any_other() {
    let table = LogTable::open(include_bytes!("log.xlsx"), &TableHints::default()).unwrap();
    let reports = table.read(TimeUnit::Min, Some(chrono_tz::UTC), |_| true);
    let mut from_workbook = reports.unwrap().into_operations(&rules());
    let text = "Work Order,Operation,Start,End,Good Qty\n\
                1001,saw,@08:00,@08:20,4\n1001,mill,@08:30,@09:15,4";
    assert_eq!(
        measured(text),
        [on("saw", 20.0, 4.0), on("mill", 45.0, 4.0)]
    );
    let moments = |log: &mut OperationLog| {
        let rows = log.measurements(&rules()).into_iter();
        Vec::from_iter(rows.map(|it| (it.stage, it.at, it.duration, it.quantity)))
    };
    assert_eq!(moments(&mut from_workbook), moments(&mut log(text)));
}

#[test]
fn rows_that_together_span_over_a_year_teach_nothing_and_a_note_says_so() {
    let mut log =
        log("job,stage,lifecycle,at\n1,saw,start,@08:00\n1,saw,complete,2099-03-02 08:09");
    assert_eq!(log.measurements(&rules()), []);
    assert_says(log.notes.join("; "), "over a year");
}

#[test]
fn a_date_and_a_time_of_day_may_be_in_separate_columns() {
    for text in [
        "Date,Start,End\n1,saw,2026-03-02,23:30,00:15",
        "Start Date,Start Time,End Date,End Time\n1,saw,02.03.2026,11:30 PM,03.03.2026,12:15 AM",
        "ISDD,ISDZ,IEDD,IEDZ\n1,saw,20260302,233000,20260303,001500",
        "ClockInDate,ClockinTime,ClockOutTime\n1,saw,2026-03-02 00:00:00,23.5,0.25",
        "Date,Start,End\n1,saw,46083,84600 s,900 s",
    ] {
        let log = log(&format!("job,stage,{text}"));
        let times: Vec<_> = log.operations.iter().map(|it| (it.start, it.end)).collect();
        assert_eq!(
            times,
            [(Some(after(55_800)), Some(after(58_500)))],
            "{text}: {log:?}"
        );
    }
}

#[test]
fn times_that_cannot_be_told_are_refused() {
    let text = "job,stage,start,end\n1,saw,03/02/2026 08:00,03/02/2026 09:00";
    assert_says(reports(text).unwrap_err(), "--dates day-first");
    let mut hints = TableHints::default();
    hints.set_day_first(false);
    let table = LogTable::open(text.as_bytes(), &hints).unwrap();
    let read = table.read(TimeUnit::S, None, |_| true).unwrap();
    assert_eq!(read.stated_times().next(), Some((after(0), false)));
    assert_says(&read.notes[0], "read as UTC");

    assert_says(
        reports("job,stage,start,end\n1,saw,2026-03-02,2026-03-03").unwrap_err(),
        "no time of day",
    );
    for (row, why) in [
        ("@09:00,@08:00", "before the start"),
        ("08:00,09:00", "--column date="),
    ] {
        assert_says(
            &log(&format!("job,stage,start,end\n1,saw,{row}")).bad_rows[0],
            why,
        );
    }
}

#[test]
fn the_reports_of_one_operation_are_one_measurement_in_any_order() {
    let mut rows = [
        "1,saw,10,@08:00,@08:20,0,0",
        "1,saw,10,@08:20,@09:00,4,1",
        "1,saw,10,@08:30,@09:00,0,0",
        "1,mill,10,@09:00,@09:10,4,0",
        "1,saw,10,@10:00,@10:40,5,0",
        "1,mill,10,@11:00,@11:08,5,0",
        "1,saw,10,@12:00,@12:09,9,0",
    ];
    for _ in 0..rows.len() {
        rows.rotate_left(1);
        let text = format!(
            "job,stage,Order Qty,start,end,Good Qty,Scrap\n{}",
            rows.join("\n")
        );
        assert_eq!(
            measured(&text),
            [
                on("saw", 100.0, 10.0),
                on("mill", 18.0, 9.0),
                on("saw", 9.0, 9.0)
            ]
        );
    }
}

#[test]
fn a_plain_quantity_is_the_jobs_only_if_it_never_varies() {
    let with = |[a, b, c]: [u8; 3]| {
        measured(&format!(
            "job,stage,start,end,Qty\n1,saw,@08:00,@08:10,{a}\n1,saw,@08:10,@08:30,{b}\n1,mill,@09:00,@09:05,{c}"
        ))
    };
    for quantities in [[10, 10, 10], [0, 10, 10], [5, 5, 10]] {
        assert_eq!(
            with(quantities),
            [on("saw", 30.0, 10.0), on("mill", 5.0, 10.0)]
        );
    }
}

#[test]
fn a_setup_under_a_name_of_its_own_belongs_to_the_work_after_it() {
    let text = "job,activity,machine,start,end,good\n1,Setup,saw,@08:00,@08:10,0\n1,Run,saw,@08:10,@08:30,5";
    assert_eq!(measured(text), [on("saw", 30.0, 5.0)]);
}

#[test]
fn starts_and_ends_on_rows_of_their_own_are_paired() {
    let text = "case,activity,event,timestamp\n1,mill,complete,@08:45\n1,saw,schedule,@07:00\n1,saw,START,@08:00\n\
                2,saw,start,@08:05\n1,saw,suspend,@08:10\n1,saw,resume,@08:20\n1,saw,complete,@08:30\n1,mill,start,@08:30";
    assert_eq!(
        measured(text),
        [on("saw", 20.0, 1.0), on("mill", 15.0, 1.0)]
    );
}

#[test]
fn what_is_left_out_or_assumed_is_said() {
    let mut log = log(
        "Job,Operation,Start,End,Duration,Good\n1,saw,@08:00,@10:00,2,1\n2,saw,@10:00,NULL,,\n3,saw,@11:00,@12:00,1,0\n\
         3 Total,,,,1,0\nTotal,,,,3,1",
    );
    let rows = log.measurements(&rules());
    assert_eq!(
        (rows.len(), rows[0].duration, &*rows[0].job_type),
        (1, 7_200.0, "any")
    );
    assert_eq!(log.bad_rows, []);
    for note in [
        "\"Duration\" is read in h",
        "the type \"any\"",
        "totals is left out (2 times, first on line 5)",
        "lacks its start or its end teaches nothing (line 3)",
        "booked no units teaches nothing (line 4)",
    ] {
        assert_says(log.notes.join("\n"), note);
    }
}

#[test]
fn events_tell_nothing_before_it_happens_but_the_order_itself() {
    let log = log(
        "job,type,stage,Order Qty,start,end,good\n1,rod,mill,4,,,\n1,rod,saw,4,@08:00,@08:10,1\n1,rod,saw,4,@09:00,@09:20,3\n\
         2,rod,saw,1,@08:10,,",
    );
    let show = |(_, event): (usize, crate::shop::Event)| {
        let minute = (event.at.unwrap() - after(0)).num_minutes();
        format!(
            "{minute} {}",
            serde_json::to_string(&event.fact).unwrap().replace('"', "")
        )
    };
    let expected = [
        "0 {event:job_arrived,job:1,type:rod,quantity:4.0,route:[saw,mill]}",
        "0 {event:stage_started,job:1,stage:saw,machine:saw}",
        "10 {event:stage_paused,job:1,stage:saw,quantity:1.0}",
        "10 {event:job_arrived,job:2,type:rod,quantity:1.0,route:[saw]}",
        "10 {event:stage_started,job:2,stage:saw,machine:saw}",
        "60 {event:stage_started,job:1,stage:saw,machine:saw}",
        "80 {event:stage_finished,job:1,stage:saw,duration:1800.0,quantity:3.0}",
    ];
    assert_eq!(Vec::from_iter(log.events(&rules()).map(show)), expected);
}

#[test]
fn machines_that_share_their_work_are_one_stage() {
    let named = |stage: &str, machines: &[&str]| {
        (
            stage.to_owned(),
            Capacity::Machines(machines.iter().map(|&it| it.to_owned()).collect()),
        )
    };
    let text = "job,operation,machine,start,end\n1,Cut,S/1,@08:00,@09:00\n1,Turn,L1,@09:00,@10:00\n2,cut,S/1,@09:00,@10:00\n\
                2,Turn,L2,@10:00,@11:00\n2,Face,L2,@11:00,@12:00\n1,Dry,Room,@12:00,@14:00\n2,Dry,Room,@12:00,@14:00";
    let dry = ("Dry".to_owned(), Capacity::Count(2));
    assert_eq!(
        stages(text),
        [named("Cut", &["S-1"]), named("Turn", &["L1", "L2"]), dry]
    );
    assert_eq!(
        stages("job,machine,end\n1,B,@09:00\n1,A,@08:00"),
        [named("A", &["A"]), named("B", &["B"])]
    );
}

#[test]
fn people_in_the_resource_column_do_not_merge_the_stages() {
    let row = |n: usize| {
        format!(
            "{},{},{},@0{}:00\n",
            n / 3,
            ["a", "b", "c"][n % 3],
            ["x", "y"][n % 2],
            n % 3
        )
    };
    let text = format!(
        "job,activity,resource,end\n{}",
        String::from_iter((0..30).map(row))
    );
    assert_eq!(
        Vec::from_iter(stages(&text).into_iter().map(|it| it.0)),
        ["a", "b", "c"]
    );
}
