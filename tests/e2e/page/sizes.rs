//! Every view at every size, with names that are long and look like markup.

use serde_json::json;

use super::scene::{EVENTS, Scene, drifting, in_hours, send};
use crate::support::pipes;

const MARKUP: &str = "<img src=x";

#[test]
#[ignore = "needs Chromium"]
fn long_names_with_markup_stay_text_and_fit_a_phone_a_tablet_a_laptop_and_a_wall() {
    let name = format!("<img src=x onerror=alert(1)>\"'&amp;/../{}", "W".repeat(85));
    let machine = format!("<img src=x>{}", "M".repeat(99));
    let scene = Scene::new(&format!(
        "[lines.pipes]\ntime_unit = 'h'\nbudget = '5ms'\nmachines.m1 = ['{machine}']\n[lines.'{machine}']"
    ));
    let mut arrivals = pipes();
    (arrivals[4]["job"], arrivals[4]["due"]) = (json!(name), in_hours(1));
    send(&scene.daemon, arrivals);
    send(
        &scene.daemon,
        [json!({"event": "job_expedited", "job": name})],
    );
    send(&scene.daemon, drifting(&name));
    assert_eq!(
        scene.daemon.post(EVENTS, &json!({"event": name})).status,
        422
    );

    let page = &scene.browser;
    for (width, height) in [(360, 740), (768, 1024), (1366, 768), (1920, 1080)] {
        page.resize(width, height);
        let check = |selector: &str, text: &str| {
            page.see(selector, text);
            assert_eq!(page.value("document.images.length"), 1, "only the logo");
            let used = page.value("document.documentElement.scrollWidth");
            let used = used.as_u64().unwrap();
            assert!(used <= width.into(), "{selector} takes {used} of {width}");
        };
        scene.open("");
        check(".tile h2", "MMM");
        for (view, selector) in [
            ("", "#next"),
            ("drift", ".measurements h2"),
            ("rejected", ".rejected pre"),
            ("machines", ".machines td"),
        ] {
            scene.open(&format!("line=pipes&view={view}"));
            check(selector, MARKUP);
        }
        page.click(".machines td a");
        check("#job", MARKUP);
        scene.open("line=pipes&view=jobs");
        check(".jobs td", MARKUP);
        page.click(".jobs td a");
        check(".job-summary h2", MARKUP);
        page.click("[data-action=hold]");
        check("dialog .affected", MARKUP);
        let overflows = "(it => it.scrollWidth > it.clientWidth)(document.querySelector('dialog'))";
        assert_eq!(page.value(overflows), false);
        scene.open("line=pipes&view=what-if");
        page.click("[name=rush]");
        page.click("button.primary");
        check(".after table", MARKUP);
    }
}
