//! The released commands, flags, variables and settings.

use std::process::Command;

use regex::Regex;

use super::pins::{Surface, entries};
use crate::support::{Daemon, Database, Outcome, Site, free_port};

/// Reads the help of a command, and then that of each command under it.
fn add_command(surface: &mut Surface, site: &Site, words: &[&str]) {
    let command = [&["betaflow"], words].concat().join(" ");
    let help = Outcome::of(site.command(words).arg("-h").env("COLUMNS", "1000")).succeeded();
    surface.add(&command);
    let head =
        Regex::new(r"^ {2,6}(?:(-\w), )?(--[\w-]+|[<\[]\w+[>\]]|\w[\w-]*)( <\w+>)?").unwrap();
    let note = Regex::new(r"\[(env|possible values): ([^=\]]+)").unwrap();
    let (mut section, mut item, mut arguments) = ("", String::new(), 0);
    for line in help.lines() {
        if line.starts_with(char::is_alphabetic) {
            section = line;
        }
        match (section, head.captures(line)) {
            ("Commands:", Some(head)) if &head[2] != "help" => {
                add_command(surface, site, &[words, &[&head[2]]].concat());
            }
            ("Arguments:", Some(_)) => {
                arguments += 1;
                item = format!("{command} (argument {arguments})");
                surface.add(&item);
            }
            // Flags stand under any heading, such as "Options:" or "Logging:".
            (_, Some(head)) if head[2].starts_with("--") => {
                let value = head.get(3).map_or("", |_| " VALUE");
                item = format!("{command} {}{value}", &head[2]);
                surface.add(&item);
                if let Some(short) = head.get(1) {
                    surface.add(format!("{item}, short: {}", short.as_str()));
                }
            }
            _ => {}
        }
        for note in note.captures_iter(line) {
            for value in note[2].split(", ") {
                surface.add(format!("{item}, {}: {value}", &note[1]));
            }
        }
    }
}

#[test]
fn commands_and_flags_stay() {
    let mut surface = Surface::default();
    add_command(&mut surface, &Site::new(Database::Sqlite, ""), &[]);
    surface.assert_has_all_of("commands");
}

/// Has the files that the listed settings name.
fn site_with_files() -> Site {
    let site = Site::new(Database::Sqlite, "");
    site.write("secret", "open sesame");
    site.write("catalog.csv", "type,saw_mean,saw_sd\nshaft,40,5\n");
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 \
                   -subj /CN=localhost -out cert.pem -keyout key.pem";
    let mut openssl = Command::new("openssl");
    Outcome::of(openssl.current_dir(site.path("")).args(request.split(' '))).succeeded();
    site
}

fn check(site: &Site, settings: &str, variable: Option<(&str, &str)>) -> Outcome {
    site.write("betaflow.toml", settings);
    let mut command = site.command(&["check", "--config", "betaflow.toml"]);
    Outcome::of(command.env_clear().envs(variable))
}

#[test]
#[ignore = "needs openssl"]
fn settings_stay() {
    let site = site_with_files();
    for settings in entries("settings") {
        let outcome = check(&site, &settings, None);
        assert_eq!(outcome.code, Some(0), "{settings}\n{}", outcome.stderr);
        // Being accepted proves something only if a key that is not known would be refused.
        let misspelt = settings.replacen(" = ", "_x = ", 1);
        assert_eq!(check(&site, &misspelt, None).code, Some(2), "{misspelt}");
    }
}

#[test]
#[ignore = "needs openssl"]
fn variables_stay() {
    let site = site_with_files();
    for entry in entries("variables") {
        let (variable, settings) = entry.split_once(" mends ").unwrap();
        assert_eq!(check(&site, settings, None).code, Some(2), "{entry}");
        let outcome = check(&site, settings, variable.split_once('='));
        assert_eq!(outcome.code, Some(0), "{entry}\n{}", outcome.stderr);
    }
}

/// These have no effect that `check` could show.
#[test]
fn the_variables_of_host_names_and_of_status_stay() {
    let site = Site::new(Database::Sqlite, "");
    let start = |name: &str, value: &str| {
        let mut command = site.command(&["run"]);
        command.env(name, value);
        Daemon::launch(&site, command, free_port()).ready()
    };

    let daemon = start("BETAFLOW_HTTP_HOSTS", "a.test,b.test");
    let ask_as = |host| daemon.request("GET", "/api/v1/lines", &[("Host", host)], "");
    assert_eq!(ask_as("b.test").unwrap().status, 200);
    assert_eq!(ask_as("c.test").unwrap().status, 403);
    daemon.stop();

    let daemon = start("BETAFLOW_HTTP_TOKEN", "sesame");
    site.write("token", "sesame");
    let status = |variable: Option<(&str, &str)>| {
        let mut command = site.command(&["status"]);
        command.env("BETAFLOW_HTTP_LISTEN", format!("127.0.0.1:{}", daemon.port));
        Outcome::of(command.envs(variable))
    };
    status(None).failed(1, &["BETAFLOW_HTTP_TOKEN"]);
    status(Some(("BETAFLOW_HTTP_TOKEN", "sesame"))).succeeded();
    status(Some(("BETAFLOW_HTTP_TOKEN_FILE", "token"))).succeeded();
}
