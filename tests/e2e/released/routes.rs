//! The released routes: what the daemon says of them, and what they really answer.

use std::io::{BufRead, BufReader};
use std::time::Duration;

use serde_json::{Value, json};

use super::fixture::{DAY, restored};
use super::pins::Surface;
use crate::support::{Answer, Daemon, Database, Site};

const LINE: &str = "/api/v1/lines/{line}/";

fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// Each operation's method, path and description.
fn operations(document: &Value) -> impl Iterator<Item = (String, &String, &Value)> {
    fields(&document["paths"]).flat_map(|(path, item)| {
        fields(item).map(move |(method, operation)| (method.to_uppercase(), path, operation))
    })
}

fn query_parameters(operation: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let parameters = operation["parameters"].as_array().into_iter().flatten();
    let in_query = parameters.filter(|parameter| parameter["in"] == "query");
    in_query.map(|parameter| (parameter["name"].as_str().unwrap(), parameter))
}

#[test]
fn the_described_routes_and_fields_stay() {
    let site = Site::new(Database::Sqlite, "");
    let daemon = Daemon::start(&site);
    let mut surface = Surface::default();
    let document = daemon.get("/api/v1/openapi.json").json();
    for (method, path, operation) in operations(&document) {
        let route = format!("{method} {}", path.replace(LINE, "LINE/"));
        for (name, parameter) in query_parameters(operation) {
            surface.add(format!("{route}?{name}"));
            surface.add_schema(&format!("{route}?{name}"), &parameter["schema"], &document);
        }
        for (media_type, content) in fields(&operation["responses"]["200"]["content"]) {
            surface.add(format!("{route} {media_type}"));
            surface.add_schema(&format!("{route} "), &content["schema"], &document);
        }
    }
    for name in ["event.json", "plan.json"] {
        let schema = daemon.get(&format!("/api/v1/schemas/{name}")).json();
        surface.add_schema(&format!("{name} "), &schema, &schema);
    }
    surface.assert_has_all_of("schemas");
}

fn add_answer(surface: &mut Surface, route: &str, answer: &Answer) {
    let media_type = answer.headers["content-type"].to_str().unwrap();
    let media_type = media_type.split(';').next().unwrap();
    surface.add(format!("{route} {} {media_type}", answer.status));
    // The fields of these documents are the subject of the test above.
    if media_type == "application/json" && !route.ends_with(".json") {
        surface.add_fields(&format!("{route} {} ", answer.status), &answer.json());
    }
    if media_type == "text/csv" {
        surface.add_columns(route, &answer.body);
    }
}

fn add_stream(surface: &mut Surface, daemon: &Daemon) {
    let settings = ureq::Agent::config_builder().proxy(None);
    let settings = settings.timeout_global(Some(Duration::from_secs(60)));
    let request = settings
        .build()
        .new_agent()
        .get(daemon.url("/api/v1/lines/press/stream"));
    let stream = BufReader::new(request.call().unwrap().into_body().into_reader());
    let first_event = stream.lines().map(Result::unwrap);
    for line in first_event.take_while(|line| !line.is_empty()) {
        match line.strip_prefix("data: ") {
            Some(plan) => {
                let plan: Value = serde_json::from_str(plan).unwrap();
                surface.add_fields("GET LINE/stream .order", &plan["order"]);
            }
            None if line.starts_with("event") => surface.add(format!("GET LINE/stream {line}")),
            None => {}
        }
    }
}

#[test]
#[ignore = "needs sqlite3"]
fn routes_take_their_parameters_and_answer_with_their_fields() {
    let site = restored(Database::Sqlite);
    let daemon = Daemon::start(&site);
    let mut surface = Surface::default();
    let of_press = |leaf: &str| format!("/api/v1/lines/press/{leaf}");
    let arrival = json!({"event": "job_arrived", "job": "new", "type": "shaft"});
    for leaf in ["what-if", "events"] {
        for body in [&arrival, &json!({"event": "job_held"})] {
            let answer = daemon.post(&of_press(leaf), body);
            add_answer(&mut surface, &format!("POST LINE/{leaf}"), &answer);
        }
    }
    add_answer(
        &mut surface,
        "GET LINE/plan",
        &daemon.get("/api/v1/lines/none/plan"),
    );
    add_stream(&mut surface, &daemon);

    let first_page = daemon.get(&of_press("history/estimates?limit=1"));
    let link = first_page.headers["link"].to_str().unwrap();
    let cursor = link
        .split(['?', '&', '>'])
        .find(|it| it.starts_with("after="));
    let (since, until) = (
        format!("since={DAY}06:00:00Z"),
        format!("until={DAY}09:00:00Z"),
    );
    let (required, cursor) = ("type=shaft&stage=bend", cursor.unwrap());
    let samples = [
        "type=shaft",
        "stage=bend",
        "limit=5",
        "first=newest",
        "format=csv",
        &since,
        &until,
        cursor,
    ];

    let document = daemon.get("/api/v1/openapi.json").json();
    for (method, path, operation) in operations(&document) {
        let is_stream = operation["responses"]["200"]["content"].get("text/event-stream");
        if method != "GET" || is_stream.is_some() {
            continue;
        }
        let route = format!("GET {}", path.replace(LINE, "LINE/"));
        let needs_estimate = path.ends_with("estimate-outline");
        let path = path.replace("{line}", "press");
        let get = |query: &str| match needs_estimate {
            true if required.contains(query) => daemon.get(&format!("{path}?{required}")),
            true => daemon.get(&format!("{path}?{required}&{query}")),
            false => daemon.get(&format!("{path}?{query}")),
        };
        add_answer(&mut surface, &route, &get(""));
        for (name, _) in query_parameters(operation) {
            let Some(sample) = samples
                .iter()
                .find(|it| it.starts_with(&format!("{name}=")))
            else {
                continue;
            };
            let answer = get(sample);
            surface.add(format!("{route}?{name} {}", answer.status));
            if name == "format" {
                add_answer(&mut surface, &route, &answer);
            }
        }
    }
    surface.assert_has_all_of("routes");
}
