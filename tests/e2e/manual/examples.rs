//! The README and the tutorial, typed into a shell from top to bottom.

use std::time::{Duration, Instant};

use super::markdown::{Page, repository};
use super::terminal::Terminal;
use super::transcript::steps;
use crate::support::{Mosquitto, free_port, wait_until};

/// These build the program or run the tests. `tests/install-check` covers installing and the demo.
const LEFT_OUT: [&str; 3] = [
    "cargo run --release -- demo",
    "cargo install --locked --path .",
    "tests/run",
];
/// These only read the daemon's state. They are repeated until it has caught up, because a person
/// types more slowly than a test.
const REPEATED: [&str; 2] = ["show", "curl"];
const PATIENCE: Duration = Duration::from_secs(30);

/// Returns the number of commands that were run.
fn follow(page: &str, broker_port: u16) -> usize {
    let mut steps = steps(&Page::read(&repository().join(page)));
    steps.retain(|step| !LEFT_OUT.contains(&step.command.split(" #").next().unwrap().trim()));
    let mut terminal = Terminal::open(broker_port);
    for step in &steps {
        let (command, began) = (&step.command, Instant::now());
        let may_repeat = REPEATED.iter().any(|start| command.starts_with(start));
        loop {
            let (succeeded, printed) = terminal.run(command);
            if succeeded && step.shows(&printed) {
                break;
            }
            assert!(
                may_repeat && began.elapsed() < PATIENCE,
                "{page} shows\n$ {command}\n{}\nbut it {} and printed\n{printed}",
                step.shown.join("\n"),
                if succeeded { "succeeded" } else { "failed" },
            );
            std::thread::sleep(Duration::from_millis(100));
        }
        if command.starts_with("betaflow run") {
            wait_until("the daemon to be ready", || terminal.is_daemon_ready());
        } else if command.starts_with("kill") {
            terminal.run("wait");
        }
    }
    steps.len()
}

#[test]
#[ignore = "needs Mosquitto, curl and jq"]
fn the_readme_runs_as_shown() {
    let broker = Mosquitto::start();
    assert!(follow("README.md", broker.port) >= 5);
}

#[test]
#[ignore = "needs Mosquitto's clients, curl and jq"]
fn the_tutorial_runs_as_shown() {
    assert!(follow("docs/tutorial.md", free_port()) >= 5);
}
