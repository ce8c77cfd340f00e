//! How the titles of other systems' exports are read.

use super::*;
use crate::estimate::Moments;

fn hints(flags: &[&str]) -> TableHints {
    let mut hints = TableHints::default();
    flags.iter().for_each(|flag| hints.add_flag(flag).unwrap());
    hints
}

/// What each column of a log is read as, with `-` for one that is ignored.
fn fields(text: &str, flags: &[&str]) -> Result<String, TableError> {
    let columns = LogTable::open(text.as_bytes(), &hints(flags))?.columns();
    let field = |title: &str| {
        columns
            .used
            .iter()
            .find(|it| it.1 == title)
            .map_or("-", |it| &it.0)
    };
    let titles = text.lines().next().unwrap().split([',', ';']);
    Ok(Vec::from_iter(titles.map(field)).join(" "))
}

fn jobs(text: &str) -> Result<JobTable, TableError> {
    read_jobs(text.as_bytes(), TimeUnit::Min, Some(chrono_tz::UTC), None)
}

fn fixed(mean: f64) -> Option<Moments> {
    let variance = 0.0;
    Some(Moments { mean, variance })
}

#[test]
fn the_exports_of_common_systems_need_no_flag() {
    for (text, expected) in [
        (
            "Order,Material,Material Description,Operation,Work center,Actual start date,Actual start time,Actual finish date,Actual finish time,Confirmed yield (GMEIN),Confirmed scrap,Unit\n1,a,b,0010,saw,,,,,1,0,PC",
            "job type - step stage start_date start end_date end good scrap -",
        ),
        (
            "AUFNR,MATNR,VORNR,ARBPL,ISDD,ISDZ,IEDD,IEDZ,LMNGA,XMNGA\n1,a,10,saw",
            "job type step stage start_date start end_date end good scrap",
        ),
        (
            "LaborDtl_JobNum,JobHead_PartNum,LaborDtl_OprSeq,OpCode,ResourceID,ClockInDate,ClockinTime,ClockOutTime,LaborHrs,LaborQty,ScrapQty,ProdQty,ReqDueDate\n1,a,10,saw,s1",
            "job type step stage machine start_date start end duration good scrap quantity due",
        ),
        (
            "Manufacturing Order,Product,Operation,Work Center,Start Date,End Date,Expected Duration,Real Duration,Quantity,Status\n1,a,cut,saw,,,,,,Done",
            "job type stage machine start end - duration quantity -",
        ),
        (
            "Prod. Order No.,Item No.,Operation No.,Work Center No.,Posting Date,Setup Time,Run Time,Output Quantity,Scrap Quantity,Line No.\n1,a,10,saw",
            "job type step stage end setup duration good scrap -",
        ),
        (
            "case:concept:name,concept:name,org:resource,lifecycle:transition,time:timestamp,case:Product\n1,cut,ann,start",
            "job stage machine lifecycle end type",
        ),
        (
            "Auftragsnummer;Artikel-Nr.;Arbeitsgang;Maschine;Datum;Beginn;Ende;Auftragsmenge;Gutmenge;Ausschuss;Liefertermin\n1;a;Sägen;S1",
            "job type stage machine date start end quantity good scrap due",
        ),
        (
            "WO,Part No,Stage,Order Qty,Qty,Qty (scrap),Dauer in Std\n1,a,cut",
            "job type stage quantity good scrap duration",
        ),
    ] {
        assert_eq!(fields(text, &[]).as_deref(), Ok(expected), "{text}");
    }
}

#[test]
fn empty_cells_are_no_titles() {
    let text = b"Report,,,,\n,,,,\ntype,stage,duration,,\nrod,saw,5,,";
    let rows = read_measurements(text, &dialect(TimeUnit::S)).unwrap();
    assert_eq!(
        rows[0].as_ref().map(|it| (it.line, it.duration)),
        Ok((4, 5.0))
    );
}

#[test]
fn a_doubt_about_a_column_that_no_measurement_needs_stops_nothing() {
    let text = b"type,stage,duration,Machine,Resource,Job,WO,Due\nrod,saw,5,a,b,1,2,soon";
    let rows = read_measurements(text, &dialect(TimeUnit::S)).unwrap();
    assert_eq!(rows[0].as_ref().map(|it| it.duration), Ok(5.0));
}

#[test]
fn a_quantity_and_a_time_are_read_under_their_usual_titles() {
    let line = Dialect {
        timezone: Some(chrono_tz::UTC),
        ..dialect(TimeUnit::Min)
    };
    for quantity in [
        "Good Qty",
        "Qty Completed",
        "Order Qty",
        "Pcs",
        "Lot Size",
        "Menge",
        "QTY.",
    ] {
        for time in ["Timestamp", "Date", "End Time", "Time", "at"] {
            let text = format!(
                "type,stage,duration,{quantity},{time}\nbracket,saw,20,10,2026-03-02 08:20"
            );
            let row = read_measurements(text.as_bytes(), &line)
                .unwrap()
                .remove(0)
                .unwrap();
            assert_eq!(
                (row.duration, row.quantity, row.at),
                (1_200.0, 10.0, Some(after(1_200))),
                "{text}"
            );
        }
    }
}

#[test]
fn a_duration_takes_the_unit_of_its_row_or_of_its_title() {
    for text in [
        "Duration,Unit\nrod,saw,1.5,H",
        "Duration,Unit\nrod,saw,90,MIN",
        "Dauer,Einheit\nrod,saw,1.5,Std",
        "Duration (min),Unit\nrod,saw,90,PCS",
        "Hours\nrod,saw,1.5",
        "duration_h\nrod,saw,1.5",
        "Duration in minutes\nrod,saw,90",
        "Time (min)\nrod,saw,90",
        "Duration (h:mm)\nrod,saw,1:30",
        "Setup (h),Time per unit (min),Qty\nrod,saw,1,3,10",
    ] {
        let rows = read_measurements(
            format!("type,stage,{text}").as_bytes(),
            &dialect(TimeUnit::S),
        );
        assert_eq!(
            rows.unwrap().remove(0).map(|it| it.duration),
            Ok(5_400.0),
            "{text}"
        );
    }
    let text = b"type,stage,duration,unit\nrod,saw,1,h\nrod,saw,1,h\nrod,saw,1,\nrod,saw,1,kg";
    let rows = read_measurements(text, &dialect(TimeUnit::S)).unwrap();
    assert_says(rows[2].as_ref().unwrap_err(), "has no unit");
    assert_says(rows[3].as_ref().unwrap_err(), "is not a unit of time");
}

#[test]
fn a_title_in_doubt_is_an_error_that_shows_the_flag_which_settles_it() {
    for (text, flag, expected) in [
        (
            "type,stage,Time",
            "duration=\"Time\"",
            "type stage duration",
        ),
        (
            "type,stage,Cycle Time",
            "unit_duration=\"Cycle Time\"",
            "type stage unit_duration",
        ),
        (
            "Item,Material,stage,duration",
            "type=\"Material\"",
            "- type stage duration",
        ),
        (
            "Type,Product,Operation,End",
            "type=\"Product\"",
            "- type stage end",
        ),
        (
            "type,stage,duration,Good Qty,Yield",
            "good=\"Yield\"",
            "type stage duration - good",
        ),
        (
            "type,stage,duration,Qty Shipped",
            "quantity=\"Qty Shipped\"",
            "type stage duration quantity",
        ),
        (
            "type,stage,duration,Qty Shipped",
            "ignore=\"Qty Shipped\"",
            "type stage duration -",
        ),
    ] {
        let text = format!("{text}\nrod,saw,x,x");
        assert_says(fields(&text, &[]).unwrap_err(), &format!("--column {flag}"));
        assert_eq!(
            fields(&text, &[&flag.replace('"', "")]).as_deref(),
            Ok(expected),
            "{text}"
        );
    }
    assert_says(
        jobs("job,Date,saw\n1,2026-03-02,5").unwrap_err(),
        "--column due=\"Date\" or --column not_before",
    );
    assert_says(
        fields("type,stage", &["quantity=Menge"]).unwrap_err(),
        "no column is titled \"Menge\"",
    );
    assert_says(
        fields("type,stage", &["from=type"]).unwrap_err(),
        "this table has no from",
    );
}

#[test]
fn a_job_table_takes_usual_titles_and_fixed_times() {
    let table = jobs(
        "Work Order,Priority,Order Qty,Need By,saw,Mill (h),Note\n7,1,100,2026-03-01,2,0.5,rush",
    )
    .unwrap();
    let row = &table.rows[0];
    assert_eq!(table.stages, ["saw", "mill"]);
    assert_eq!(
        (row.quantity, row.due),
        (100.0, Some(Due::At(after(-8 * 3_600))))
    );
    assert_eq!(row.estimates, [fixed(120.0), fixed(1_800.0)]);
    assert_eq!(table.columns.ignored, ["Priority", "Note"]);
    assert_says(jobs("job,saw\n1,2\n2,3\n3,tow").unwrap_err(), "line 4");
}

#[test]
fn the_long_form_gives_each_visit_its_own_time() {
    let table = jobs("Job,Op No,Work Center,Qty,Planned Duration\nA,30,turn,2,8\nB,10,saw,1,1\nA,10,turn,2,4\nA,20,saw,2,6").unwrap();
    let route = table.rows[0]
        .route
        .iter()
        .map(|it| &table.stages[it.index()]);
    assert_eq!(Vec::from_iter(route), ["turn", "saw", "turn"]);
    assert_eq!(
        table.rows[0].visits,
        [fixed(240.0), fixed(360.0), fixed(480.0)]
    );
    assert_eq!(
        (table.rows[0].quantity, table.rows[1].route.len()),
        (2.0, 1)
    );
    assert_says(
        jobs("job,stage,duration\nA,saw,1\nA,turn,").unwrap_err(),
        "line 3",
    );
}

#[test]
fn catalogs_and_changeovers_take_usual_titles_and_units() {
    let catalog = read_catalog(b"Part No,Description,saw,Unit\nrod,A rod,2,min", &shop()).unwrap();
    assert_eq!(catalog.rows[0].estimates, [fixed(120.0), None, None]);
    assert_eq!(catalog.columns.ignored, ["Description"]);
    let text = "Von;Nach;Rüstzeit;Einheit\na;b;0,5;Std";
    let table = read_changeovers(text.as_bytes(), StageId::new(0), &shop(), |_| Ok(())).unwrap();
    assert_eq!(table.between(&"a".to_owned(), &"b".to_owned()), 1_800.0);
}
