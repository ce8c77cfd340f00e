//! Settings change, by SIGHUP or over a restart.

use serde_json::json;

use super::rig::{Rig, SHOP, arrival, bare_measurement, counted, site};
use super::{EVENTS, on_each_protocol};
use crate::on_each_database;
use crate::support::{Daemon, Database, Site, free_port, wait_for, wait_until};

const POST: &str = "/api/v1/lines/shop/events";

on_each_database! {
    a_reload_takes_good_settings_and_keeps_the_old_over_bad_ones,
    stages_that_do_not_fit_are_refused_with_a_way_out_that_works,
    #[ignore = "needs Mosquitto"]
    a_removed_line_exports_nothing_and_comes_back_with_its_backlog,
}

on_each_protocol! {
    old_topics_are_dropped_from_the_session,
}

fn hang_up(site: &Site, daemon: &Daemon, settings: &str, answer: &str) {
    let answers = || daemon.process.log().matches(answer).count();
    let before = answers();
    site.write("betaflow.toml", settings);
    daemon.process.signal("HUP");
    wait_until(answer, || answers() > before);
}

fn a_reload_takes_good_settings_and_keeps_the_old_over_bad_ones(database: Database) {
    let site = site(database, SHOP);
    let daemon = Daemon::start(&site);
    daemon.post(POST, &arrival("A"));
    assert_eq!(daemon.plan("shop", 1)["limit"], 600.0);

    let tighter = SHOP.replace("10min", "2min");
    for bad in [
        "budgte = 1",
        "[lines.other]\ncatalog = \"absent.csv\"",
        "[[[",
    ] {
        let settings = format!("{tighter}{bad}");
        hang_up(&site, &daemon, &settings, "keeping the old settings");
    }
    daemon.post(POST, &arrival("B"));
    assert_eq!(daemon.plan("shop", 2)["limit"], 1200.0);

    let catalog = "type,m1_mean,transport_mean,m2_mean\npart-1,7,1,2";
    site.write("catalog.csv", catalog);
    hang_up(&site, &daemon, &tighter, "settings reloaded");
    let plan = wait_for("the new limit", || {
        Some(daemon.plan("shop", 2)).filter(|plan| plan["limit"] == 240.0)
    });
    assert_eq!(plan["analytic"]["makespan"], 7.0 + 7.0 + 1.0 + 2.0);
}

fn stages_that_do_not_fit_are_refused_with_a_way_out_that_works(database: Database) {
    let stages = |names: &str| format!("[lines.shop]\nstages = {names}");
    let (old, new) = (stages(r#"["saw", "mill"]"#), stages(r#"["laser", "mill"]"#));
    let site = Site::new(database, &old);
    let daemon = Daemon::start(&site);
    let start = json!({"event": "stage_started", "job": "A", "stage": "saw"});
    daemon.post(POST, &json!([arrival("A"), start]));
    hang_up(&site, &daemon, &new, "Put the old stages back");
    assert_eq!(daemon.plan("shop", 2)["in_progress"], json!(["A"]));
    daemon.stop();

    let listen = format!("127.0.0.1:{}", free_port());
    let refused = site.run(&["run", "--listen", &listen]);
    refused.failed(2, &["\"A\"", "saw", "laser", "Put the old stages back"]);

    site.write("betaflow.toml", &old);
    let daemon = Daemon::start(&site);
    daemon.post(POST, &json!({"event": "job_cancelled", "job": "A"}));
    hang_up(&site, &daemon, &new, "settings reloaded");
    let down = json!({"event": "stage_down", "stage": "laser"});
    wait_until("the new stage", || {
        daemon.post(POST, &down).json()["applied"] == 1
    });
}

fn a_removed_line_exports_nothing_and_comes_back_with_its_backlog(database: Database) {
    let other = "[lines.other]\n";
    let both = format!("{other}{SHOP}");
    let rig = Rig::new(database, other);
    let daemon = rig.start();
    hang_up(&rig.site, &daemon, &both, "settings reloaded");
    rig.wait_for_status("shop", "online");
    rig.publish(arrival("A"));
    daemon.plan("shop", 1);
    assert!(daemon.metric(r#"risk_ratio{line="shop"}"#).is_some());

    hang_up(&rig.site, &daemon, other, "settings reloaded");
    let metrics = daemon.get("/metrics").body;
    assert!(metrics.contains(r#"line="other""#) && !metrics.contains(r#"line="shop""#));
    assert_eq!(daemon.get("/api/v1/lines/shop/plan").status, 404);
    rig.wait_for_status("shop", "offline");
    let daemon = daemon.ready();

    rig.publish(arrival("B"));
    hang_up(&rig.site, &daemon, &both, "settings reloaded");
    assert_eq!(daemon.plan("shop", 2)["batch"]["counted"], 2);
    rig.wait_for_status("shop", "online");
}

fn old_topics_are_dropped_from_the_session(protocol: &str) {
    let listening_to = |topic: &str| {
        format!(
            "[mqtt]\nprotocol = \"{protocol}\"\n{SHOP}\n[[lines.shop.mappings]]\n\
             topic = \"{topic}\"\nevent = \"job_arrived\"\njob = \"{{{{ payload.order }}}}\"\n"
        )
    };
    let rig = Rig::new(Database::Sqlite, &listening_to("erp/1"));
    let client = rig.client(&["betaflow/shop/status"]);
    let expect_only = |daemon: &Daemon, topic: &str, events: u64| {
        for each in ["erp/1", "erp/2", "erp/3"] {
            client.publish(each, json!({"order": format!("{each} at {events}")}));
        }
        client.publish(EVENTS, bare_measurement());
        let order = daemon.plan("shop", events)["order"].to_string();
        assert!(order.contains(&format!("{topic} at {events}")), "{order}");
        let unmatched = daemon.metric(r#"unmatched_messages_total{line="shop"}"#);
        assert_eq!(
            (unmatched, counted(daemon, "rejected")),
            (Some(0.0), Some(0.0))
        );
    };
    let daemon = rig.start();
    expect_only(&daemon, "erp/1", 2);

    hang_up(
        &rig.site,
        &daemon,
        &listening_to("erp/2"),
        "settings reloaded",
    );
    client.wait_for("betaflow/shop/status", |status| status == "offline");
    let daemon = daemon.ready();
    expect_only(&daemon, "erp/2", 4);

    daemon.stop();
    rig.site.write("betaflow.toml", listening_to("erp/3"));
    expect_only(&rig.start(), "erp/3", 6);
}
