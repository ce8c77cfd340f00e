//! A wall screen: forty lines, and a token that can only read.

use std::collections::BTreeSet;

use serde_json::json;

use super::scene::{EVENTS, PIPES, Scene, order};
use crate::support::{Browser, Daemon, Database, Site, pipes, wait_until};

#[test]
#[ignore = "needs Chromium"]
fn forty_lines_fit_a_wall_with_names_that_can_be_told_apart() {
    let name = |number: u32| match number % 2 {
        0 => format!("assembly-hall-north-line-{number}"),
        _ => {
            format!("assembly-hall-south-of-the-old-river-bay-{number}-final-assembly-and-packing")
        }
    };
    let line = |number| format!("[lines.{}]\nstages = ['a']\nbudget = '1ms'\n", name(number));
    let scene = Scene::new(&(0..40).map(line).collect::<String>());
    // Each row of tiles gets one that has as much to say as a tile can.
    for number in (0..40).step_by(3) {
        let mut late = order("WO-1", "part", 1, 0);
        late["estimates"] = json!({"a": {"mean": "1h"}});
        let events = json!([late, {"event": "stage_down", "stage": "a"}, {"event": "limit_set", "total": 1}]);
        let path = format!("/api/v1/lines/{}/events", name(number));
        assert_eq!(scene.daemon.post(&path, &events).status, 200);
    }
    scene.browser.resize(1920, 1080);
    let page = scene.open("");
    page.see(".tally", "14 jobs likely late");
    let labels = BTreeSet::from_iter(page.texts(".tile h2"));
    assert_eq!(labels.len(), 40, "{labels:?}");
    assert!(labels.contains("assembly-hall-north-line-38"), "{labels:?}");
    assert!(labels.iter().any(|it| it.contains("bay-39")), "{labels:?}");
    let cut_off = "[...document.querySelectorAll('.tile h2')]
        .filter(it => it.scrollWidth > it.clientWidth).length";
    assert_eq!(page.value(cut_off), 0);
    assert_eq!(page.value("document.documentElement.scrollHeight"), 1080);
}

#[test]
#[ignore = "needs Chromium"]
fn the_read_only_token_shows_no_buttons_and_outlasts_a_reload_and_a_restart() {
    let tokens = "[http]\ntoken = 'planner'\nread_token = 'wall'";
    let site = Site::new(Database::Sqlite, &format!("{tokens}\n{PIPES}"));
    let post = |daemon: &Daemon, events: String| {
        let headers = [("Authorization", "Bearer planner")];
        let answer = daemon.request("POST", EVENTS, &headers, &events).unwrap();
        assert_eq!(answer.status, 200);
    };
    let daemon = Daemon::start(&site);
    post(&daemon, json!(pipes()).to_string());
    let page = Browser::start();
    for (place, selector) in [
        ("view=jobs", ".jobs td"),
        ("view=jobs&job=5", ".route td"),
        ("view=machines&machine=m1", ".others li"),
        ("view=what-if", ".order svg"),
    ] {
        let url = daemon.url(&format!("/#{place}"));
        page.open(&url.replace("//", "//screen:wall@"));
        page.see(selector, "");
        // The two that are left only choose how the chart is drawn.
        assert_eq!(page.texts("main button:not(.switch *)"), [""; 0], "{place}");
    }
    assert!(!page.texts("#tabs a").contains(&"What if".to_owned()));

    page.reload();
    page.see(".next header", "5 waiting");
    let daemon = daemon.kill_and_restart(&site);
    post(
        &daemon,
        json!({"event": "job_cancelled", "job": "5"}).to_string(),
    );
    page.see(".next header", "4 waiting");
    wait_until("the notice to go", || page.texts(".notice").is_empty());
    page.reload();
    page.see(".next header", "4 waiting");
    for error in page.take_errors() {
        assert!(error.contains("Failed to load resource"), "{error}");
    }
    drop(page);
}
