//! The demo, as its page shows it.

use crate::support::{Browser, Database, Process, Site, wait_until};

#[test]
#[ignore = "needs Chromium"]
fn the_demo_fills_every_chart_and_finds_its_drift() {
    let site = Site::new(Database::Sqlite, "");
    let mut command = site.command(&["demo"]);
    command.env_clear().env("TMPDIR", site.path(""));
    let demo = Process::spawn(&mut command, &site.path("demo.log"));
    demo.wait_for_log("Ctrl-C");
    let log = demo.log();
    let address = log.split_whitespace().find(|word| word.starts_with("http"));
    let page = Browser::start();
    for line in ["frames", "valves", "pipes"] {
        for (view, charts) in [("", 3), ("drift", 2)] {
            page.open(&format!("{}#line={line}&view={view}", address.unwrap()));
            page.see("h1", line);
            wait_until("every chart", || page.texts(".chart svg").len() == charts);
        }
        page.see(".measurements .foot", "Drift at");
    }
    demo.wait_for_log("Drift: elbow on bending");
}
