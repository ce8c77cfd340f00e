//! The operator's view, on a tablet.

use serde_json::json;

use super::scene::{Scene, order};
use crate::shop::workshop::{API, column, job, machine};
use crate::support::{Browser, wait_until};

fn press(page: &Browser, button: &str) {
    page.click_when_enabled(&format!(".report[name={button}]"));
}

#[test]
#[ignore = "needs Chromium"]
fn a_shop_with_no_estimates_and_no_other_sender_runs_on_the_page_alone() {
    let scene = Scene::new("[lines.shop]\nstages = ['saw', 'cure']\nmachines.cure = 'unlimited'");
    let page = scene.open("");
    page.resize(1024, 768);
    page.click("[data-action=add]");
    page.fill("dialog [name=job]", "WO-1");
    page.fill("dialog [name=quantity]", "5");
    page.click_when_enabled("dialog .primary");
    page.see("#next", "WO-1");

    scene.open("view=machines");
    page.click(".machines a[href$=saw]");
    page.see(".subject", "Next job WO-1");
    press(page, "start");
    page.see(".subject", "Running WO-1");
    page.fill("[name=scrap]", "6");
    page.see(".scrap", "between 0 and 5");
    page.fill("[name=scrap]", "1");
    page.click("[aria-label='More scrap']");
    page.see(".scrap", "3 good");
    press(page, "finish");
    assert_eq!(job(&scene.daemon.plan("shop", 3), "WO-1")["quantity"], 3.0);
    page.see(".subject", "No job waits");

    scene.open("view=machines&stage=cure");
    press(page, "start");
    press(page, "finish");
    assert_eq!(scene.daemon.plan("shop", 5)["jobs"], json!([]));
    let estimates = scene.daemon.get(&format!("{API}/estimates")).json();
    assert_eq!(column(&estimates, "count"), [1, 1]);
}

#[test]
#[ignore = "needs Chromium"]
fn an_operator_pauses_picks_another_job_resumes_and_reports_a_stop() {
    let events = [
        order("planned", "bush", 4, 9),
        order("other", "shaft", 4, 9),
        json!({"event": "job_expedited", "job": "planned"}),
        json!({"event": "stage_down", "machine": "lathe-b", "expected": "9h"}),
    ];
    let scene = Scene::shop("", &events);
    let page = scene.open("view=machines&machine=lathe-a");
    let lathe = |events| machine(&scene.daemon.plan("shop", events), "lathe-a").clone();
    page.see(".subject", "Next job expedited planned");
    page.click("[data-pick=other]");
    page.see(".subject", "Picked instead of the plan");
    press(page, "start");
    assert_eq!(lathe(5)["job"], "other");
    page.see("#next", "planned");
    press(page, "pause");
    assert_eq!(lathe(6)["state"], "idle");
    page.see("[data-pick=other]", "paused");
    page.click("[data-pick=other]");
    page.see("[name=start]", "Resume");
    press(page, "start");
    assert_eq!(lathe(7)["job"], "other");

    press(page, "down");
    assert_eq!(lathe(8)["state"], "down");
    page.click_when_enabled("[name=down][value='14400']");
    scene.daemon.plan("shop", 9);
    page.see(".station", "expected back at");
    press(page, "up");
    assert_eq!(lathe(10)["state"], "busy");
}

#[test]
#[ignore = "needs Chromium"]
fn a_second_tap_neither_counts_nor_lands_on_the_next_job() {
    // Where starts are assumed, the next job's Finish is in the very same place.
    let orders = ["a", "b", "c", "d"].map(|job| order(job, "bush", 9, 9));
    let scene = Scene::shop("starts = 'assumed'", &orders);
    let page = scene.open("view=machines&machine=lathe-a");
    page.see("[name=finish][aria-disabled=false]", "");
    let first = page.see("#job", "");
    page.value(
        "(finish => {
            new MutationObserver(() => (finish.click(), window.hasTappedLate = true))
                .observe(document.querySelector('#job'), {subtree: true, characterData: true});
            finish.click();
            finish.click();
        })(document.querySelector('[name=finish]'))",
    );
    wait_until("the late tap", || {
        page.value("window.hasTappedLate") == true
    });
    page.see("[name=finish][aria-disabled=false]", "");
    assert_ne!(page.see("#job", ""), first);
    let plan = scene.daemon.plan("shop", 5);
    assert_eq!(job(&plan, &first)["stages"][0]["stage"], "pack");
    assert_eq!(repeats(&scene), 0.0);
}

#[test]
#[ignore = "needs Chromium"]
fn a_report_whose_answer_is_lost_counts_once_through_retries_and_a_reload() {
    let scene = Scene::shop("", &[order("a", "bush", 1, 9)]);
    let page = scene.open("view=machines&machine=lathe-a");
    page.see("[name=down]", "");
    page.value(
        "(real => window.fetch = async (url, options) => {
            const answer = await real(url, options);
            if (url.endsWith('/events')) throw new TypeError('the answer is lost');
            return answer;
        })(window.fetch.bind(window)) && null",
    );
    // A second `stage_down` with another id would count as an event.
    press(page, "down");
    page.see("#sending", "not confirmed yet");
    wait_until("a retry", || repeats(&scene) >= 1.0);
    assert_eq!(page.texts(".report[aria-disabled=false]"), [""; 0]);
    page.reload();
    page.see("#sending", "Report lathe-a down: recorded");
    assert!(repeats(&scene) >= 2.0);
    press(page, "up");
    let plan = scene.daemon.plan("shop", 3);
    assert_eq!(machine(&plan, "lathe-a")["state"], "idle");
}

fn repeats(scene: &Scene) -> f64 {
    let series = r#"events_total{line="shop",outcome="repeated"}"#;
    scene.daemon.metric(series).unwrap()
}
