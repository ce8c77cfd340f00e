//! What the page shows of a plain flow line, and whether it says when that is no longer true.

use std::process::Command;

use serde_json::json;

use super::scene::{EVENTS, GANTT_NAMES, PIPES, Scene, drifting, measured, percent, send};
use crate::support::{
    Browser, Daemon, Database, Mosquitto, Outcome, Site, free_port, pipes, wait_for, wait_until,
};

#[test]
#[ignore = "needs Chromium"]
fn the_page_shows_the_plan_and_follows_events() {
    let scene = Scene::with_the_five_pipes();
    let page = scene.open("");
    // The true risks of the paper's two orders are 44.7% and 99.6%.
    assert!((43..=46).contains(&percent(&page.see("#risk", "%"))));
    assert!(percent(&page.see("#rival", "%")) >= 99);
    assert_eq!(page.texts("#next"), ["5"]);
    assert_eq!(page.texts(GANTT_NAMES), ["5", "4", "3", "1", "2"]);
    page.see(".order .axis", ":00");
    page.see(".risk", "Limit 160 h, summed over the jobs");
    page.see(".flow-time svg", "limit 160 h");
    assert_eq!(page.texts(".drivers li").len(), 5);

    let down = json!({"event": "stage_down", "stage": "m2", "expected": 500});
    send(&scene.daemon, [down]);
    page.see(".risk .badge", "High");
    page.see(".attention", "m2 is down");
    page.see(".causes", "A stage went down");
    send(&scene.daemon, [json!({"event": "job_held", "job": "5"})]);
    page.see(".next header", "4 waiting · 0 started · 1 held");
    assert_ne!(page.texts("#next"), ["5"]);
    let unlabelled = "document.querySelectorAll('.chart svg:not([aria-label])').length";
    assert_eq!(page.texts(".chart svg").len(), 3);
    assert_eq!(page.value(unlabelled), 0);
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_says_when_it_is_stale_and_recovers_whatever_the_viewers_clock() {
    let scene = Scene::with_the_five_pipes();
    let a_day_ahead = "const now = Date.now; Date.now = () => now() + 864e5;";
    scene.browser.devtools(
        "Page.addScriptToEvaluateOnNewDocument",
        &json!({"source": a_day_ahead}),
    );
    let page = scene.open("");
    page.see("#risk", "%");
    assert_eq!(page.texts("#pulse .badge"), ["Live"]);
    assert!(page.texts(".notice").is_empty());

    // A frozen daemon leaves requests hanging, as a cut cable does.
    scene.daemon.process.signal("STOP");
    page.see("[role=alert]", "Not live: these figures are old");
    scene.daemon.process.signal("CONT");
    page.see("#pulse", "Live");

    let Scene {
        daemon,
        site,
        browser: page,
    } = scene;
    let port = daemon.port;
    drop(daemon);
    page.see(".notice", "betaflow does not answer");
    assert_eq!(page.texts("#next"), ["5"]);
    let daemon = Daemon::launch(&site, site.command(&["run"]), port).ready();
    send(&daemon, [json!({"event": "job_cancelled", "job": "5"})]);
    page.see(".next header", "4 waiting");
    wait_until("the notice to go", || page.texts(".notice").is_empty());
    for error in page.take_errors() {
        assert!(error.contains("Failed to load resource"), "{error}");
    }
    drop(page);
}

#[test]
#[ignore = "needs Chromium and Mosquitto"]
fn the_page_says_when_the_broker_is_lost() {
    let broker = Mosquitto::start();
    let site = Site::new(Database::Sqlite, PIPES).with_broker(broker.port);
    let daemon = Daemon::start(&site);
    let page = Browser::start();
    page.open(&daemon.url("/"));
    page.see("#pulse", "Live");
    drop(broker);
    page.see("[role=alert]", "No connection to the MQTT broker");
}

#[test]
#[ignore = "needs Chromium"]
fn the_drift_view_marks_a_drift_and_its_link_gives_the_measurements() {
    let scene = Scene::new(PIPES);
    send(&scene.daemon, (0..10).map(|_| measured("steady", 3.0)));
    send(&scene.daemon, drifting("bent & cut"));
    let page = scene.open("view=drift");
    page.see(".measurements h2", "bent & cut on m1");
    page.see(".measurements .foot", "from 5.1 h");
    page.see(".measurements .axis", "Time per unit (h)");
    assert_eq!(page.texts(".measurements svg .name"), ["drift"]);
    assert_eq!(
        page.texts(".moved td button"),
        ["bent & cut on m1", "steady on m1"]
    );

    let lines_of_csv = || {
        let link = page.value("document.querySelector('.measurements a[download]').href");
        let origin = scene.daemon.url("");
        let path = link.as_str().unwrap().strip_prefix(&origin).unwrap();
        scene.daemon.get(path).body.lines().count()
    };
    assert_eq!(lines_of_csv(), 1 + 40);
    page.click(".moved [data-type=steady]");
    page.see(".measurements h2", "steady on m1");
    assert_eq!(lines_of_csv(), 1 + 10);

    page.open(
        &scene
            .daemon
            .url("/#view=drift&type=steady&period=dates&from=2001-01-01&to=2001-12-31"),
    );
    page.see(".measurements", "Nothing was measured in this period");
}

#[test]
#[ignore = "needs Chromium"]
fn an_empty_line_shows_a_command_that_fills_it() {
    let scene = Scene::new("[lines.\"o'clock\"]\nstages = [\"saw\", \"it's $HOME\"]");
    let page = scene.open("");
    page.see(".first-event", "mosquitto_pub");
    let command = page.value("document.querySelector('pre').textContent");
    let mut shell = Command::new("sh");
    shell.args(["-c", command.as_str().unwrap()]);
    Outcome::of(shell.env("no_proxy", "*")).succeeded();
    page.see("#next", "WO-1");
    page.see(".risk .badge", "No limit");
    // Two stages of 8 s each, and what it has waited.
    page.see("#risk", " s");
    assert!(page.texts(".first-event").is_empty());
}

#[test]
#[ignore = "needs Chromium"]
fn an_unknown_risk_is_not_shown_as_a_number() {
    let scene = Scene::new(PIPES);
    send(&scene.daemon, [json!({"event": "job_arrived", "job": "A"})]);
    let page = scene.open("");
    page.see(".risk .badge", "Unknown");
    assert_eq!(page.texts("#risk"), ["?"]);
    page.see(".attention", "supply a catalog");
    page.see(".jobs table", "A A waiting at m1");
}

#[test]
#[ignore = "needs Chromium"]
fn the_keyboard_reaches_a_line_its_charts_and_its_views() {
    let scene = Scene::new(&format!("{PIPES}\n[lines.idle]"));
    send(&scene.daemon, pipes());
    scene.daemon.plan("pipes", 5);
    let page = scene.open("");
    let tab_to = |selector: &str| {
        page.see(selector, "");
        wait_until(selector, || {
            page.press(Browser::TAB);
            page.value(&format!("document.activeElement.matches({selector:?})")) == true
        });
    };
    page.see(".tally", "2 lines");
    tab_to(".tile[data-key=pipes]");
    send(
        &scene.daemon,
        [json!({"event": "job_cancelled", "job": "2"})],
    );
    page.see(".tile:focus", "4 jobs");
    page.press(Browser::ENTER);

    tab_to(".order .chart");
    page.press(Browser::ARROW_RIGHT);
    page.see(".order .tip", "waiting at m1, no. 1");
    page.press(Browser::ARROW_RIGHT);
    page.see(".order .tip", "waiting at m1, no. 2");
    tab_to(".drivers a");
    page.press(Browser::ENTER);
    page.see("[aria-current=page]", "Drift");

    let background = || page.value("getComputedStyle(document.body).backgroundColor");
    let before = background();
    tab_to("#theme");
    page.press(Browser::ENTER);
    assert_ne!(background(), before);
}

#[test]
#[ignore = "needs Chromium, Mosquitto and Postgres"]
fn a_line_that_another_instance_runs_is_shown_too() {
    let site = Site::new(Database::postgres(), &format!("{PIPES}\n[lines.idle]"));
    let broker = Mosquitto::start();
    let site = site.with_broker(broker.port);
    let daemons = [Daemon::start(&site), Daemon::start(&site)];
    let owns = |daemon: &Daemon| {
        let lines = daemon.get("/api/v1/lines").json();
        let mut lines = lines.as_array().unwrap().iter();
        lines.any(|line| line["line"] == "pipes" && line["owned"] == true)
    };
    let is_shared = |daemon: &Daemon| daemon.get("/api/v1/lines").body.contains("\"owned\":true");
    wait_until("a line on each", || daemons.iter().all(is_shared));
    let owner = wait_for("an owner", || daemons.iter().position(owns));
    send(&daemons[owner], pipes());
    let page = Browser::start();
    page.open(&daemons[1 - owner].url("/"));
    let tile = page.see(".tile[data-key=pipes]", "Next job 5 Unfinished 5 jobs");
    assert!(tile.contains("Not run by this instance"), "{tile}");
    page.click(".tile[data-key=pipes]");
    page.see(".next header", "5 waiting");
    send(
        &daemons[owner],
        [json!({"event": "job_cancelled", "job": "2"})],
    );
    page.see(".next header", "4 waiting");
}

#[test]
#[ignore = "needs Chromium"]
fn a_long_order_is_paged_and_searched() {
    let scene = Scene::new(PIPES);
    let arrival = |number: u32| {
        let mut arrival = pipes().remove(0);
        (arrival["job"], arrival["id"]) = (json!(format!("WO-{number}")), json!(number));
        arrival
    };
    send(&scene.daemon, (100..130).map(arrival));
    let page = scene.open("");
    page.see(".order header", "1–12 of 30");
    page.click(".order [aria-label='Next page']");
    page.click(".order [aria-label='Next page']");
    page.see(".order header", "25–30 of 30");
    assert_eq!(page.texts(GANTT_NAMES).len(), 6);
    page.click(".order [type=search]");
    page.press("wo-117");
    assert_eq!(page.texts(GANTT_NAMES), ["WO-117"]);
}

#[test]
#[ignore = "needs Chromium"]
fn the_token_in_the_address_opens_the_page_and_its_data() {
    let site = Site::new(
        Database::Sqlite,
        &format!("[http]\ntoken = 'sesame-0123456789'\n{PIPES}"),
    );
    let daemon = Daemon::start(&site);
    assert_eq!(daemon.get("/").status, 401);
    let page = Browser::start();
    let login = "//wall:sesame-0123456789@";
    page.open(&daemon.url("/#view=what-if").replace("//", login));
    page.click("[name=relimit]");
    page.click("[name=limit]");
    page.press("9");
    page.press(Browser::ENTER);
    page.see(".after", "Limit 9 h");
    page.click("#tabs a[href$=drift]");
    page.see("[name=period]", "Between dates");
    page.value("document.querySelector('[name=period]').focus()");
    page.press("B");
    assert_eq!(page.value("location.hash.endsWith('period=dates')"), true);
    page.click("#tabs a");
    assert!(!page.see(".first-event", "curl").contains("sesame"));
}

#[test]
#[ignore = "needs Chromium"]
fn rejected_events_show_on_the_first_view_before_and_after_the_first_job() {
    let scene = Scene::new(PIPES);
    let nameless = vec![json!({"event": "job_arrived", "order": 7}); 10];
    assert_eq!(scene.daemon.post(EVENTS, &json!(nameless)).status, 422);
    let page = scene.open("");
    let card = page.see(".first-event", "10 events were rejected");
    assert!(
        card.contains("job") && !card.contains("No job has arrived"),
        "{card}"
    );
    send(&scene.daemon, pipes());
    page.see(".attention", "10 events were rejected");
    page.click(".attention a");
    page.see(".rejected pre", "order");
}

#[test]
#[ignore = "needs Chromium and sqlite3"]
fn a_line_that_has_stopped_says_why_and_offers_no_buttons() {
    let site = Site::new(Database::Sqlite, &format!("{PIPES}\n[lines.other]"));
    let daemon = Daemon::start(&site);
    send(&daemon, pipes());
    daemon.stop();
    site.sql("UPDATE lines SET state = '{' WHERE name = 'pipes'");
    let daemon = Daemon::launch(&site, site.command(&["run"]), free_port());
    daemon.wait_for_readiness(503, "column state");
    let page = Browser::start();
    page.open(&daemon.url("/"));
    page.see(".tile.high[data-key=pipes]", "Stopped");
    page.click(".tile[data-key=pipes]");
    let notice = page.see("#notices", "this line has stopped");
    assert!(notice.contains("column state"), "{notice}");
    page.open(&daemon.url("/#line=pipes&view=machines&machine=m1"));
    page.see(".subject", "The line has stopped");
    assert_eq!(page.texts("main button"), [""; 0]);
    for error in page.take_errors() {
        assert!(error.contains("503"), "{error}");
    }
}
