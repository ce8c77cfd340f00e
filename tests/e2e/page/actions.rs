//! A planner's actions: the effect comes first, and only then the event.

use serde_json::{Value, json};

use super::scene::{Scene, mostly_late, percent, send};
use crate::shop::workshop::{API, column, job};
use crate::support::{Browser, pipes, wait_until};

fn apply(page: &Browser) {
    page.click_when_enabled("dialog .primary");
    wait_until("the dialog to close", || page.texts("dialog").is_empty());
}

#[test]
#[ignore = "needs Chromium"]
fn each_action_on_a_job_shows_its_effect_before_it_is_applied() {
    let scene = Scene::shop("", &mostly_late());
    let page = scene.open("view=jobs&job=late-1");
    let mut events = 5;
    let mut act = |effect: &str| {
        page.see("dialog .effect", effect);
        // The line has had no event yet.
        scene.daemon.plan("shop", events);
        apply(page);
        events += 1;
        scene.daemon.plan("shop", events)
    };
    page.click("[data-action=expedite]");
    assert_eq!(
        job(&act("in the order and likely ends"), "late-1")["expedited"],
        true
    );
    page.click("[data-action=hold]");
    assert_eq!(act("they flatter the change")["held"], json!(["late-1"]));
    page.click("[data-action=release]");
    assert_eq!(act("late goes from 2 to 3")["held"], json!([]));

    page.click("[name=change]");
    page.see("dialog", "Change a field");
    page.fill("dialog [name=route]", "turn > polish");
    page.see("dialog [role=alert]", "polish");
    assert_eq!(page.texts("dialog [aria-disabled=false]"), [""; 0]);
    assert!(page.take_errors().iter().all(|it| it.contains("422")));
    page.fill("dialog [name=route]", "grind > pack");
    page.fill("dialog [name=quantity]", "2");
    page.fill("dialog [name=due]", "");
    let changed = job(&act("late goes from 3 to 2"), "late-1").clone();
    assert_eq!(column(&changed["stages"], "stage"), ["grind", "pack"]);
    assert_eq!(
        [&changed["quantity"], &changed["due"]],
        [&json!(2.0), &Value::Null]
    );
    page.see(".history", "quantity 2, route grind > pack, no due date");

    page.click("[data-action=cancel]");
    assert_eq!(column(&act("leaves the line")["jobs"], "job").len(), 4);
    page.see(".job-summary", "Cancelled");
    assert_eq!(page.texts(".job-summary button"), [""; 0]);
    assert_eq!(scene.daemon.get(&format!("{API}/rejected")).body, "[]");
}

#[test]
#[ignore = "needs Chromium"]
fn a_job_is_added_with_the_date_that_was_promised_and_never_over_another() {
    let scene = Scene::shop("", &mostly_late());
    let page = scene.open("view=jobs");
    page.click("[data-action=add]");
    page.fill("dialog [name=job]", "easy-1");
    page.see("dialog [role=alert]", "easy-1 is on the line already");
    page.fill("dialog [name=job]", "new");
    page.fill("dialog [name=type]", "flange");
    page.click("dialog [name=promise]");
    let promise = page.see("dialog .lead", "new can be promised for");
    apply(page);
    scene.daemon.plan("shop", 6);
    page.see(".jobs tr", "new flange waiting at turn");
    let due = page.see(".jobs [data-key=new] [data-title=Due]", ":");
    assert!(promise.contains(&format!("for {due},")), "{due}: {promise}");
}

#[test]
#[ignore = "needs Chromium"]
fn with_no_limit_the_page_offers_the_one_that_gives_ten_percent() {
    let scene = Scene::new("[lines.pipes]\ntime_unit = 'h'");
    send(&scene.daemon, pipes());
    scene.daemon.plan("pipes", 5);
    let page = scene.open("");
    let advice = page.see(".risk", "would give 10% risk");
    assert!(advice.contains("summed over all jobs"), "{advice}");
    page.click("[data-action=limit]");
    page.see("dialog .lead", "The risk would be");
    assert_eq!(scene.daemon.plan("pipes", 5)["limit"], Value::Null);
    apply(page);
    let risk = percent(&page.see("#risk", "%"));
    assert!((7..=11).contains(&risk), "{risk}");
    page.see(".risk", "h per job");
}
