//! A site with one line, and events for it.

use std::ops::Range;

use serde_json::{Value, json};

use crate::support::{Client, Daemon, Database, Site, free_port};

pub const EVENTS: &str = "betaflow/shop/events";
pub const PLAN: &str = "betaflow/shop/plan";
pub const NEXT: &str = "betaflow/shop/next";
pub const LINE: &str = "[lines.shop]\nbudget = '5ms'\n";

/// `mqtt` are the keys of that section.
pub fn site(broker_port: u16, mqtt: &str) -> Site {
    Site::new(Database::Sqlite, &format!("[mqtt]\n{mqtt}\n{LINE}")).with_broker(broker_port)
}

pub fn launch(site: &Site, arguments: &[&str]) -> Daemon {
    Daemon::launch(
        site,
        site.command(&[&["run"], arguments].concat()),
        free_port(),
    )
}

pub fn arrival(job: &str) -> Value {
    let each = json!({"mean": 60, "sd": 6});
    json!({"event": "job_arrived", "job": job, "estimates": {"m1": each, "transport": each, "m2": each}})
}

pub fn send_arrivals(client: &Client, numbers: Range<usize>) {
    for number in numbers {
        client.send(
            EVENTS,
            arrival(&format!("order {number:05}")).to_string().into(),
            false,
        );
    }
    client.flush();
}

/// An event goes in through the broker on this port, and its plan comes out.
#[track_caller]
pub fn assert_round_trip(port: u16, job: &str) {
    let client = Client::connect(port, &[PLAN]);
    client.publish(EVENTS, arrival(job));
    client.wait_for(PLAN, |plan| {
        plan["order"].as_array().unwrap().contains(&json!(job))
    });
}

/// The messages of the plan's warnings with this code.
pub fn warnings(plan: &Value, code: &str) -> String {
    let all = plan["warnings"].as_array().into_iter().flatten();
    let wanted = all.filter(|warning| warning["code"] == code);
    wanted
        .filter_map(|warning| warning["message"].as_str())
        .collect()
}
