//! Changes that are only tried.

use super::scene::{Scene, mostly_late, percent};
use crate::support::{Browser, wait_until};

#[test]
#[ignore = "needs Chromium"]
fn a_what_if_shows_before_and_after_and_changes_nothing() {
    let scene = Scene::with_the_five_pipes();
    let page = scene.open("view=what-if");
    page.click("[name=relimit]");
    page.click("[name=limit]");
    page.press("25");
    // What is typed and the focus both outlast a live update.
    let shown = page.see("#pulse time", ":");
    wait_until("an update", || page.texts("#pulse time") != [&*shown]);
    page.press("0");
    page.press(Browser::ENTER);
    // 250 is nine standard deviations over the mean of 159.
    assert_eq!(page.see(".after .huge", "%"), "0%");
    assert!((43..=46).contains(&percent(&page.see(".before .huge", "%"))));

    page.click("[name=rush]");
    page.click("[name=first]");
    page.click("button.primary");
    let verdict = page.see("#result .lead", "New job can be promised for");
    assert!(verdict.contains("is no. 1 in the order"), "{verdict}");
    assert_eq!(page.texts(".after tbody tr").len(), 6);
    assert_eq!(page.texts(".before tbody tr").len(), 5);

    page.click("[name=down]");
    page.click("[name=length]");
    page.press("900");
    page.press(Browser::ENTER);
    page.see(".after .badge", "High");
    page.see("#result", "m1 is down");
    assert_eq!(scene.daemon.plan("pipes", 5)["limit"], 160.0 * 3600.0);

    page.press("0000");
    page.press(Browser::ENTER);
    page.see("#result [role=alert]", "year");
    let errors = page.take_errors();
    assert!(errors.len() == 1 && errors[0].contains("422"), "{errors:?}");
}

#[test]
#[ignore = "needs Chromium"]
fn a_what_if_takes_an_existing_job_a_given_date_and_another_machine() {
    let scene = Scene::shop("", &mostly_late());
    let page = scene.open("view=what-if");
    let compare = |expected: &str| {
        page.click("button.primary");
        page.see("#result", expected)
    };
    page.click("[name=existing]");
    page.fill("[name=job]", "late-9");
    compare("No job on the line is named late-9");
    page.fill("[name=job]", "late-1");
    page.fill("[name=action]", "cancel");
    let verdict = compare("late-1 leaves the line");
    assert!(verdict.contains("late goes from 3 to 2"), "{verdict}");
    page.click("[name=existing]");

    page.click("[name=rush]");
    page.fill("[name=due]", "2099-01-01T12:00");
    compare("due at 1 Jan 2099, 12:00, and its chance to be on time is 100%");
    page.click("[name=rush]");

    page.click("[name=machines]");
    let flow_times = || {
        let row = page.see(".totals tr", "Expected total flow time");
        let figures = row
            .split(' ')
            .map(|word| word.replace(',', "").parse::<f64>());
        figures.flatten().collect::<Vec<_>>()
    };
    page.fill("[name=remove_machine]", "lathe-b");
    page.click("button.primary");
    wait_until("the new answer", || {
        !page.see("#result .lead", "").contains("New job")
    });
    assert!(flow_times()[1] > 1.1 * flow_times()[0]);
    page.fill("[name=remove_machine]", "");
    page.fill("[name=add_machine]", "turn");
    page.click("button.primary");
    wait_until("a shorter flow time", || flow_times()[1] < flow_times()[0]);
    assert_eq!(
        scene.daemon.plan("shop", 5)["machines"][2]["stage"],
        "grind"
    );
}
