use chrono_tz::Europe::Berlin;

use super::*;
use crate::estimate::Moments;

const CLEAN: &str = "job,m1_mean,m1_variance,m2_mean,m2_sd\nGröße,8,1.5,1500,2\n2,7.25,2,11,0.5\n";

fn batch(bytes: impl AsRef<[u8]>) -> Result<JobTable, TableError> {
    read_jobs(bytes.as_ref(), TimeUnit::S, Some(Berlin), None)
}

fn moments(mean: f64, variance: f64) -> Option<Moments> {
    Some(Moments { mean, variance })
}

#[test]
fn a_batch_is_turned_into_seconds() {
    let text = "job,type,quantity,due,a_mean,a_variance,b_mean,b_sd,c_mean (s),notes\n\
                1,pipe,3,90,2,4,90s,0.5,7,x\n2,,,2026-03-02 09:00,1,,1,,1,";
    let table = read_jobs(text.as_bytes(), TimeUnit::Min, Some(Berlin), None).unwrap();
    assert_eq!(table.stages, ["a", "b", "c"]);
    let first = JobRow {
        job: "1".into(),
        job_type: "pipe".into(),
        quantity: 3.0,
        due: Some(Due::After(5400.0)),
        not_before: None,
        route: [0, 1, 2].map(StageId::new).into(),
        estimates: vec![
            moments(120.0, 14_400.0),
            moments(90.0, 900.0),
            moments(7.0, 0.0),
        ],
        visits: Vec::new(),
    };
    let second = JobRow {
        job: "2".into(),
        job_type: "2".into(),
        quantity: 1.0,
        due: Some(Due::At(after(0))),
        not_before: None,
        route: [0, 1, 2].map(StageId::new).into(),
        estimates: vec![moments(60.0, 0.0), moments(60.0, 0.0), moments(1.0, 0.0)],
        visits: Vec::new(),
    };
    assert_eq!(table.rows, [first, second]);
}

#[test]
fn a_table_as_people_save_it_reads_like_the_clean_one() {
    let german = CLEAN.replace(',', ";").replace('.', ",");
    let tabs = CLEAN.replace(',', "\t");
    let texts = [
        german.clone(),
        german.replace("1500", "1.500"),
        format!("sep=;\r\n{german}"),
        format!("\u{feff}{CLEAN}"),
        format!("Jobs, week 10; \"draft\n\n{CLEAN}"),
        format!("Job,Report,,,\n,,,,\n{CLEAN},,,,\n\n\u{1a}"),
        CLEAN.replace("1500", "\"1,500\""),
        CLEAN.replace('\n', "\r\n\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",,\n"),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', "|"),
        CLEAN.replace("job,m1_mean,m1_variance", "JOB,M1 Mean,\"M1\nVariance\""),
        CLEAN.replace("\n2,", "\njob,m1_mean,m1_variance,m2_mean,m2_sd\n2,"),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{tabs}"), u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(&german).0.into_owned(),
    ];
    let clean = batch(CLEAN).unwrap();
    assert_eq!(
        clean.rows[0].estimates,
        [moments(8.0, 1.5), moments(1500.0, 4.0)]
    );
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(
            batch(&bytes).map(|it| (it.stages, it.rows)),
            Ok((clean.stages.clone(), clean.rows.clone())),
            "{}",
            bytes.escape_ascii()
        );
    }
}

/// Written by openpyxl: a sheet of notes with one very distant cell, then the batch from B3 on.
#[test]
fn a_workbook_is_read_with_its_dates_and_durations() {
    let table = batch(include_bytes!("batch.xlsx")).unwrap();
    let rows = table
        .rows
        .iter()
        .map(|row| (row.job.as_str(), row.due, row.estimates[0]));
    let expected = [
        ("17", Some(Due::At(after(27_000))), moments(1.234, 0.25)),
        ("Größe", Some(Due::At(after(54_000))), moments(90.0, 0.0)),
        ("x", None, moments(120.0, 4.0)),
    ];
    assert_eq!(rows.collect::<Vec<_>>(), expected);
    let no_zone = read_jobs(include_bytes!("batch.xlsx"), TimeUnit::S, None, None);
    assert_says(&no_zone.unwrap().notices[0], "read as UTC");
}

#[test]
fn an_error_names_the_real_line_the_column_and_the_cause() {
    for (text, why) in [
        (
            "Title\r\n\r\njob,a_mean\r\n\r\n\"x\r\ny\",1\r\n\r\nz,fast",
            r#"line 8, column "a_mean": "fast""#,
        ),
        ("job;a_mean\nx;1.500", "ambiguous"),
        ("job,a_mean\nx,\"1,500\"", "ambiguous"),
        ("job,a_mean\nx,1,5", "line 2: the row has 3 cells"),
        ("job,a_mean,a_sd\nx,1", "the row ends before"),
        ("job,a_mean\nx,", "empty"),
        ("job,a_mean\nx,1\nPrinted on Monday", "if it is a note"),
        ("job,a_mean\nx,1\nx,2", "already on line 2"),
        ("job,a_mean\nx,1\nTotal,1", "totals"),
        (
            "job,a_mean,note\nx,1,\"5 inch\ny,1,ok",
            "line 2: a quote opens",
        ),
        ("job,a_mean,A Mean\nx,1,1", "two such columns"),
        ("job,a_mean (kg)\nx,1", "not a unit of time"),
        ("thing,a_mean\nx,1", r#"no column is titled "job""#),
        ("job,a\nx,red", "<stage>_mean"),
        ("\n\n", "empty"),
        ("PK\x03\x04 and no more", "xlsx"),
    ] {
        assert_says(batch(text).unwrap_err(), why);
    }
}

#[test]
fn a_misspelt_column_is_not_ignored() {
    let with = |title: &str| batch(format!("job,m1_mean,{title}\nx,1,1"));
    for (title, meant) in [
        ("m1_varaince", "m1_variance"),
        ("m1_var", "m1_variance"),
        ("M1 Std Dev", "m1_sd"),
        ("m1 standard deviation", "m1_sd"),
        ("m1sd", "m1_sd"),
        ("m1_sf", "m1_sd"),
        ("sd_m1", "m1_sd"),
        ("m2_meen", "m2_mean"),
        ("m2_avg", "m2_mean"),
        ("m2_sd", "m2_mean"),
        ("Quantiy", "quantity"),
        ("Qty Open", "quantity"),
        ("Due Week", "due"),
    ] {
        assert_says(with(title).unwrap_err().reason, meant);
    }
    for title in ["customer", "m1_id", "variant", "team", "quality"] {
        assert_eq!(with(title).unwrap().columns.ignored, [title]);
    }
}

#[test]
fn stages_and_jobs_are_refused_just_past_their_limits() {
    let wide = |count: usize| {
        let titles: String = (0..count).map(|stage| format!(",s{stage}_mean")).collect();
        batch(format!("job{titles}\nx{}", ",1".repeat(count)))
    };
    let long = |count: usize| {
        let rows: String = (0..count).map(|job| format!("{job},1\n")).collect();
        batch(format!("job,a_mean\n{rows}"))
    };
    assert!(wide(64).is_ok() && long(5_000).is_ok());
    assert_says(wide(65).unwrap_err(), "64 stages");
    assert_says(long(5_001).unwrap_err(), "5000 jobs");
}

#[test]
fn a_catalog_follows_the_lines_stages_and_may_have_holes() {
    let read = |text: &str| read_catalog(text.as_bytes(), &dialect(TimeUnit::Min));
    let rows = read("Type,Mill Mean,Mill SD,saw_mean\npipe,2,1,\nrod,,,3").unwrap();
    let pipe = ("pipe".into(), vec![None, moments(120.0, 3600.0)]);
    let rod = ("rod".into(), vec![moments(180.0, 0.0), None]);
    let rows = rows
        .rows
        .into_iter()
        .map(|row| (row.job_type, row.estimates));
    assert_eq!(Vec::from_iter(rows), [pipe, rod]);
    assert_says(
        read("type,mil_mean\npipe,1").unwrap_err(),
        r#"did you mean "mill""#,
    );
    assert_says(
        read("type,saw_mean,saw_sd\npipe,,1").unwrap_err(),
        "its spread is not",
    );
}

#[test]
fn bad_measurements_fail_one_by_one() {
    let text = "Export\nAt;Type;Stage;Duration [min];Quantity\n\
                02/03/2026 09:00;pipe;SAW;1,5;4\n25/03/2026 09:00;pipe;lathe;1;1\n\n;rod;mill;2;\n;rod;mill;-2;";
    let berlin = Dialect {
        timezone: Some(Berlin),
        ..dialect(TimeUnit::S)
    };
    let rows = read_measurements(text.as_bytes(), &berlin).unwrap();
    let measurement = |line, job_type: &str, stage: &str, duration, quantity, at| {
        let (job_type, stage) = (job_type.into(), stage.into());
        Ok(Measurement {
            line,
            job_type,
            stage,
            duration,
            quantity,
            at,
            first_part: None,
        })
    };
    assert_eq!(rows.len(), 4);
    // The 25th in the next row settles that the day comes first.
    assert_eq!(
        rows[0],
        measurement(3, "pipe", "saw", 90.0, 4.0, Some(after(0)))
    );
    assert_says(rows[1].as_ref().unwrap_err(), r#"line 4: unknown stage"#);
    assert_eq!(rows[2], measurement(6, "rod", "mill", 120.0, 1.0, None));
    assert_says(rows[3].as_ref().unwrap_err(), "line 7");
}

#[test]
fn a_date_that_lost_its_format_in_a_spreadsheet_is_still_that_date() {
    let berlin = Dialect {
        timezone: Some(Berlin),
        ..dialect(TimeUnit::S)
    };
    let rows = read_measurements(b"type;stage;duration;at\nrod;saw;1;46083,375", &berlin);
    assert_eq!(rows.unwrap().remove(0).unwrap().at, Some(after(0)));
}
