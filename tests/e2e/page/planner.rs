//! What a planner reads of a shop.

use chrono::{Timelike, Utc};
use serde_json::json;

use super::scene::{GANTT_NAMES, Scene, mostly_late, order};
use crate::shop::workshop::start;

#[test]
#[ignore = "needs Chromium"]
fn late_jobs_show_in_the_headline_and_the_overview_although_the_risk_is_low() {
    let settings = "limit = { per_job = '100h' }\n[lines.other]";
    let scene = Scene::shop(settings, &mostly_late());
    let page = scene.open("");
    let tile = page.see(".tile.high[data-key=shop]", "3 jobs likely late");
    assert!(tile.contains("0% risk") && !tile.contains("Low"), "{tile}");
    page.see(".tally", "3 jobs likely late");

    page.click(".tile[data-key=shop]");
    page.see(".due-dates.high", "3 of 5 jobs likely late");
    assert_eq!(page.texts("#risk"), ["0%"]);
    assert_eq!(page.texts(".headline .low"), [""; 0]);
    page.see(".risk", "Limit 6,000 min per job");
    page.see(".flow-time", "Flow time per job");
    page.see(".flow-time svg", "limit 6,000 min");
    let names = page.texts(".jobs td:first-child");
    assert!(
        names[..3].iter().all(|it| it.starts_with("late")),
        "{names:?}"
    );
    let row = page.see(".jobs tr", "late-1 shaft waiting at turn 20");
    assert!(row.ends_with(" 0%"), "{row}");
}

#[test]
#[ignore = "needs Chromium"]
fn a_line_whose_every_event_is_rejected_does_not_pass_for_idle_in_the_overview() {
    let scene = Scene::new("[lines.deaf]\n[lines.quiet]");
    let nameless = json!([{"event": "job_arrived"}, {"event": "job_arrived"}]);
    scene.daemon.post("/api/v1/lines/deaf/events", &nameless);
    let page = scene.open("");
    page.see(".tile[data-key=deaf]", "2 rejected");
    assert!(
        !page
            .see(".tile[data-key=quiet]", "quiet")
            .contains("rejected")
    );
}

#[test]
#[ignore = "needs Chromium"]
fn the_chart_has_machines_changeovers_stops_and_time_off_shift_and_a_job_says_why_it_is_late() {
    // Every day has twelve hours off, which begin three to four hours from now.
    let [start_hour, end_hour] = [16, 4].map(|ahead| (Utc::now().hour() + ahead) % 24);
    let settings = format!(
        "timezone = 'UTC'\ncalendar.shifts = \
         [{{ days = 'mon-sun', start = '{start_hour:02}:00', end = '{end_hour:02}:00' }}]"
    );
    let events = [
        order("first", "bush", 10, 720),
        order("late", "shaft", 20, 2),
        start("first", "lathe-a"),
        json!({"event": "stage_down", "machine": "lathe-b", "expected": "20h"}),
        json!({"event": "job_expedited", "job": "late"}),
    ];
    let scene = Scene::shop(&settings, &events);
    let page = scene.open("");
    page.see(".order svg .stop", "");
    let rows = ["lathe-a", "lathe-b", "grind-1", "grind-2", "cure", "pack"];
    assert_eq!(page.texts(GANTT_NAMES), rows);
    assert_eq!(page.texts(".row.down .name"), ["lathe-b"]);
    assert_eq!(page.texts(".operation rect").len(), 2 + 4);
    assert_eq!(page.texts(".operation.high rect").len(), 4);
    assert_eq!(page.texts(".order svg .changeover").len(), 1);
    assert_eq!(page.texts(".order svg .off-shift").len(), 1);
    page.see(".stages header", "Bottleneck: turn");
    page.see(".stages li.bottleneck", "Busy Down 1 waiting");
    page.click("[name=by-job]");
    assert_eq!(page.texts(GANTT_NAMES), ["first", "late"]);
    page.see(".jobs td", "late expedited");

    let link = page.value("document.querySelector('.order a[download]').href");
    let origin = scene.daemon.url("");
    let path = link.as_str().unwrap().strip_prefix(&origin).unwrap();
    assert_eq!(scene.daemon.get(path).body.lines().count(), 1 + 6);

    page.click(".due-dates li a");
    let why = page.see(".time-use", "Why it will be late");
    for cause in [
        "after its due date",
        "is time off shift",
        "Its own work",
        "Waiting at turn",
        "lathe-b is down",
    ] {
        assert!(why.contains(cause), "no {cause:?} in {why}");
    }
    let steps = page.texts(".route td:first-child");
    assert_eq!((steps.len(), &*steps[0]), (4, "turn on lathe-a"));
    assert_eq!(
        page.texts(".history td:nth-child(2)"),
        ["Expedited", "Arrived"]
    );
}
