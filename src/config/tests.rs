mod shop;

use std::path::Path;

use super::*;
use crate::shop::{Limit, Rules};
use crate::store::Location;

fn in_file() -> Overrides {
    Overrides {
        file: Some("plant/betaflow.toml".into()),
        ..Overrides::default()
    }
}

fn error(text: &str) -> String {
    Settings::parse(text, &in_file()).unwrap_err().to_string()
}

#[test]
fn no_settings_give_the_documented_defaults() {
    let settings = Settings::load(&Overrides::default()).unwrap();
    assert!(
        matches!(settings.broker, Broker::Embedded { address, .. } if address.to_string() == "127.0.0.1:1883")
    );
    assert_eq!(settings.database.to_string(), "sqlite://betaflow.db");
    assert_eq!(settings.http.listen.to_string(), "127.0.0.1:8470");
    let line = settings.line(None).unwrap();
    assert_eq!(line.topics.events(), "betaflow/default/events");
    assert_eq!(
        *line.rules,
        Rules::new("default", &["m1", "transport", "m2"])
    );
}

#[test]
fn the_example_is_valid_with_every_commented_setting_turned_on() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("config/betaflow.toml");
    let text = std::fs::read_to_string(&path).unwrap();
    let overrides = Overrides {
        file: Some(path),
        ..Overrides::default()
    };
    Settings::load(&overrides).unwrap();
    let (services, line) = text.split_at(text.find("[lines.").unwrap());
    let line: Vec<_> = line
        .lines()
        .map(|line| {
            line.strip_prefix('#')
                .filter(|rest| !rest.starts_with(' '))
                .unwrap_or(line)
        })
        .collect();
    let all = Settings::parse(&(services.to_owned() + &line.join("\n")), &overrides).unwrap();
    assert!(all.line(None).unwrap().rules.calendar.has_shifts());
}

#[test]
fn a_bare_limit_is_in_the_lines_unit_and_a_string_in_its_own() {
    let text = "[lines.a]\ntime_unit = 'min'\nlimit = { total = 2 }\n[lines.b]\nlimit = { per_job = '1.5 h' }";
    let settings = Settings::parse(text, &in_file()).unwrap();
    let limits: Vec<_> = settings
        .lines
        .values()
        .map(|line| line.rules.limit.unwrap())
        .collect();
    assert_eq!(limits, [Limit::Total(120.0), Limit::PerJob(5_400.0)]);
}

#[test]
fn flags_override_variables_which_override_the_file() {
    let database = |overrides: &Overrides| {
        let settings = Settings::parse("[database]\nurl = 'sqlite://file.db'", overrides).unwrap();
        let Location::Sqlite(path) = settings.database else {
            panic!("not SQLite")
        };
        path
    };
    let mut overrides = in_file();
    assert_eq!(database(&overrides), Path::new("plant/file.db"));
    overrides.variables.insert(
        "BETAFLOW_DATABASE_URL".into(),
        "sqlite://variable.db".into(),
    );
    assert_eq!(database(&overrides), Path::new("variable.db"));
    overrides.database = Some("sqlite://flag.db".into());
    assert_eq!(database(&overrides), Path::new("flag.db"));
    overrides.database = Some("mysql://db".into());
    assert!(
        Settings::parse("", &overrides)
            .unwrap_err()
            .to_string()
            .starts_with("--database: ")
    );
}

#[test]
fn a_wrong_setting_is_named_with_its_file_line_and_mend() {
    for (line, expected) in [
        (
            "buget = '1s'",
            "lines.a.buget: unknown key `buget`; did you mean `budget`?",
        ),
        (
            "scope = 'shifts'",
            "lines.a.scope: unknown value `shifts`; did you mean `shift`?",
        ),
        (
            "refresh = 10",
            "lines.a.refresh: 10 has no unit; write a string such as \"10s\"",
        ),
        (
            "budget = '0s'",
            "lines.a.budget: \"0s\" is not between 1ms and 10min",
        ),
        (
            "min_gain = nan",
            "lines.a.min_gain: NaN is not between 0 and 1",
        ),
        (
            "limit = true",
            "lines.a.limit: invalid type: boolean `true`, expected a total such as 160",
        ),
        (
            "limit = { total = -1 }",
            "lines.a.limit.total: a limit must be a finite time above 0",
        ),
        (
            "limit = { total = 1, per_job = 1 }",
            "lines.a.limit: give either `total` or `per_job`",
        ),
        (
            "stages = []",
            "lines.a.stages: a line has 1 to 64 stages, not 0",
        ),
        (
            "stages = ['Saw', 'saw']",
            "lines.a.stages: \"saw\" is there twice",
        ),
        (
            "setup = { m3 = '1s' }",
            "lines.a.setup: unknown stage \"m3\". The stages are: m1, transport, m2",
        ),
        (
            "timezone = 'Berlin'",
            "lines.a.timezone: \"Berlin\" is not an IANA time zone; did you mean \"Europe/Berlin\"?",
        ),
        (
            "scope = 'shift'",
            "lines.a.scope: \"shift\" needs a `calendar`",
        ),
        (
            "alert = { clear_below = 0.7 }",
            "lines.a.alert.clear_below: 0.7 is over `above`",
        ),
        (
            "catalog = 'none.csv'",
            "lines.a.catalog: plant/none.csv: No such file",
        ),
    ] {
        let message = error(&format!("# A line.\n[lines.a]\n{line}\n"));
        assert!(
            message.starts_with(&format!("plant/betaflow.toml:3: {expected}")),
            "{message}"
        );
    }
    assert!(error("[lines.'a/b']").contains("no /, + or #"));
    assert!(error("[line.a]").contains("did you mean `lines`?"));
}

#[test]
fn off_loopback_needs_a_secret_or_the_word_open() {
    for (listener, secret) in [
        ("[http]\nlisten = '0.0.0.0:8470'", "token = 'x'"),
        (
            "[mqtt]\nurl = 'embedded://0.0.0.0:1883'",
            "username = 'a'\npassword = 'x'",
        ),
    ] {
        assert!(error(listener).contains("open = true"));
        for consent in [secret, "open = true"] {
            Settings::parse(&format!("{listener}\n{consent}"), &in_file()).unwrap();
        }
    }
}

#[test]
fn no_error_and_no_debug_output_shows_a_secret() {
    for text in [
        "[mqtt]\nurl = 'mqtt://a:31337@host:port'",
        "[mqtt]\nurl = 'ftp://a:31337@host'",
        "[mqtt]\npassword = 31337",
        "[mqtt]\npassword = \"31337",
        "[mqtt]\npasword = '31337'",
        "[database]\nurl = 'postgres://a:31337@host:port/db'",
        "[database]\nurl = 'postgress://a:31337@host/db'",
        "[database]\nurl = 'postgres://a:31337/x@host/db'",
        "[http]\ntoken = [31337]",
    ] {
        assert!(!error(text).contains("31337"), "{text}");
    }
    let valid = "[mqtt]\nurl = 'mqtt://a:31337@host'\n[database]\nurl = 'postgres://a:31337@host/db'\n[http]\ntoken = '31337'";
    assert!(!format!("{:?}", Settings::parse(valid, &in_file()).unwrap()).contains("31337"));
}

#[test]
fn a_windows_path_in_double_quotes_gets_advice() {
    for path in [
        r"C:\Users\a.csv",
        r"C:\data\a.csv",
        r"C:\users\a.csv",
        r"D:\Über.csv",
    ] {
        let message = error(&format!("[lines.a]\ncatalog = \"{path}\""));
        assert!(message.contains("in single quotes"), "{message}");
    }
    assert!(!error("[lines.a]\nescape = 1").contains("in single quotes"));
}

#[test]
fn a_key_that_is_near_no_other_gets_the_list_of_keys() {
    let message = error("[mqtt]\nhost = 'a'");
    assert!(
        message.contains("unknown key `host`; the keys are: url, prefix"),
        "{message}"
    );
}

#[test]
fn a_wrong_key_of_a_mapping_is_named_with_its_line() {
    let message = error("[[lines.a.mappings]]\ntopic = 't'\nquantiy = 1");
    let expected =
        ":3: lines.a.mappings[0].quantiy: unknown key `quantiy`; did you mean `quantity`?";
    assert!(message.ends_with(expected), "{message}");
}
