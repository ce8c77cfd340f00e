//! Passwords, certificates and tokens, and what a foreign web page can do.

use std::process::Command;

use serde_json::json;

use crate::support::{Daemon, Database, Mosquitto, Outcome, Site, free_port};

const SECRET: &str = "s3cr3t-31337";
const EVENTS: &str = "/api/v1/lines/default/events";

fn launch(site: &Site, arguments: &[&str], variables: &[(&str, &str)]) -> Daemon {
    let mut command = site.command(&[&["run", "--log-level", "debug"], arguments].concat());
    command.envs(variables.iter().copied());
    Daemon::launch(site, command, free_port())
}

/// Waits until the daemon says why it is not ready, and checks that it tells no secret.
#[track_caller]
fn assert_kept_out(daemon: Daemon, cause: &str) {
    let told = daemon.wait_for_readiness(503, cause);
    assert!(!(told + &daemon.process.log()).contains(SECRET));
}

#[test]
#[ignore = "needs Mosquitto and OpenSSL"]
fn mqtt_takes_tls_a_client_certificate_and_a_password() {
    let site = Site::with_certificates(Database::Sqlite);
    let mut passwords = Command::new("mosquitto_passwd");
    Outcome::of(
        passwords
            .args(["-b", "-c"])
            .arg(site.path("passwords"))
            .args(["plant", SECRET]),
    )
    .succeeded();
    let files = [
        ("cafile", "ca.pem"),
        ("certfile", "server.pem"),
        ("keyfile", "server.key"),
        ("password_file", "passwords"),
    ];
    let files = files.map(|(key, name)| format!("{key} {}\n", site.path(name).display()));
    let broker = Mosquitto::start_with(&(files.concat() + "require_certificate true"));
    site.write("password", format!("{SECRET}\r\n"));
    let settings = "username = 'plant'\npassword_file = 'password'\nca_file = 'ca.pem'\ncert_file = 'client.pem'\nkey_file = 'client.key'";
    site.write("betaflow.toml", format!("[mqtt]\n{settings}"));
    let url = format!("mqtts://localhost:{}", broker.port);
    let with =
        |variable: &str, value: &str| launch(&site, &["--broker", &url], &[(variable, value)]);

    for protocol in ["5", "3.1.1"] {
        let daemon = with("BETAFLOW_MQTT_PROTOCOL", protocol).ready();
        assert_eq!(
            daemon.metric(r#"mqtt_connected{line="default"}"#),
            Some(1.0)
        );
        assert!(!daemon.process.log().contains(SECRET));
    }
    assert_kept_out(
        with("BETAFLOW_MQTT_PASSWORD", &format!("{SECRET}?")),
        "refused",
    );
    assert_kept_out(with("BETAFLOW_MQTT_CA_FILE", "other-ca.pem"), "certificate");
    let mut mismatched = site.command(&["check"]);
    mismatched
        .env("BETAFLOW_MQTT_URL", &url)
        .env("BETAFLOW_MQTT_KEY_FILE", "server.key");
    Outcome::of(&mut mismatched).failed(2, &["BETAFLOW_MQTT_KEY_FILE"]);
}

#[test]
#[ignore = "needs Postgres and OpenSSL"]
fn postgres_takes_tls_and_a_password() {
    let mut site = Site::with_certificates(Database::postgres());
    site.sql(&format!("ALTER ROLE betaflow PASSWORD '{SECRET}'"));
    site.serve_postgres_over_tls("server", "hostssl all all 127.0.0.1/32 scram-sha-256", "");
    let server = site.database_url().replace("127.0.0.1", "localhost");
    let url = |query: &str| format!("{server}?{query}");
    let urls = [
        "sslmode=verify-full&sslrootcert=ca.pem",
        "sslmode=verify-full&sslrootcert=other-ca.pem",
    ]
    .map(url);
    let with = |url: &str, password: &str| {
        launch(
            &site,
            &["--database", url],
            &[("BETAFLOW_DATABASE_PASSWORD", password)],
        )
    };

    assert_eq!(
        with(&urls[0], SECRET).ready().metric("database_up"),
        Some(1.0)
    );
    assert_kept_out(
        with(&urls[0], &format!("{SECRET}?")),
        "password authentication failed",
    );
    assert_kept_out(with(&urls[1], SECRET), "certificate");
}

#[test]
#[ignore = "needs mosquitto_pub"]
fn the_embedded_broker_asks_for_the_credentials_it_was_given() {
    let site = Site::new(
        Database::Sqlite,
        &format!("[mqtt]\nusername = 'plant'\npassword = '{SECRET}'"),
    );
    let daemon = Daemon::start(&site);
    let publish = |login: &[&str]| {
        let mut command = Command::new("mosquitto_pub");
        command
            .args([
                "-h",
                "127.0.0.1",
                "-p",
                &site.broker_port.to_string(),
                "-q",
                "1",
            ])
            .args(login);
        Outcome::of(command.args([
            "-t",
            "betaflow/default/events",
            "-m",
            r#"{"event":"batch_closed"}"#,
        ]))
        .code
            == Some(0)
    };
    assert!(!publish(&[]) && !publish(&["-u", "plant", "-P", "guess"]));
    assert!(publish(&["-u", "plant", "-P", SECRET]));
    daemon.plan("default", 1);
}

#[test]
fn with_a_token_only_the_probes_are_open() {
    let site = Site::new(Database::Sqlite, "[http]\ntoken_file = 'token'");
    site.write("token", "open sesame\n");
    let daemon = Daemon::start(&site);
    let status = |path: &str, headers: &[(&str, &str)]| {
        daemon.request("GET", path, headers, "").unwrap().status
    };
    for path in ["/metrics", "/api/v1/lines", "/api/v1/lines/default/plan"] {
        assert_eq!(status(path, &[]), 401);
        assert_eq!(status(path, &[("Authorization", "Bearer open")]), 401);
        assert_eq!(
            status(
                path,
                &[
                    ("Authorization", "Bearer open sesame"),
                    ("Host", "betaflow:8470")
                ]
            ),
            200
        );
        // The example of RFC 7617: Aladdin, open sesame.
        assert_eq!(
            status(
                path,
                &[("Authorization", "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==")]
            ),
            200
        );
    }
    assert_eq!(status("/-/healthy", &[]), 200);
    let mut command = site.command(&["status", "--url", &daemon.url("")]);
    Outcome::of(&mut command).failed(1, &["BETAFLOW_HTTP_TOKEN"]);
    assert!(
        Outcome::of(command.env("BETAFLOW_HTTP_TOKEN_FILE", "token"))
            .succeeded()
            .contains("Line default")
    );
}

#[test]
fn a_foreign_page_can_neither_post_nor_read_by_rebinding_its_name() {
    let site = Site::new(Database::Sqlite, "[http]\nhosts = ['plans.example']");
    let daemon = Daemon::start(&site);
    let event = json!({"event": "batch_closed"}).to_string();
    let post = |headers: &[(&str, &str)]| {
        daemon
            .request("POST", EVENTS, headers, &event)
            .unwrap()
            .status
    };
    for foreign in [
        ("Origin", "http://other.example"),
        ("Origin", "null"),
        ("Origin", "http://127.0.0.1:1"),
        ("Sec-Fetch-Site", "same-site"),
    ] {
        assert_eq!(post(&[foreign]), 403, "{foreign:?}");
    }
    assert_eq!(
        post(&[
            ("Host", "other.example"),
            ("Origin", "http://other.example"),
            ("Sec-Fetch-Site", "same-origin")
        ]),
        403
    );
    assert_eq!(
        (post(&[]), post(&[("Origin", &daemon.url(""))])),
        (200, 200)
    );
    daemon.plan("default", 2);

    let read = |host: &str| {
        daemon
            .request("GET", "/api/v1/lines", &[("Host", host)], "")
            .unwrap()
            .status
    };
    assert_eq!(
        [
            "other.example",
            "localhost.other.example",
            "127.0.0.1.other.example"
        ]
        .map(read),
        [403; 3]
    );
    assert_eq!(
        ["localhost:8470", "[::1]:8470", "Plans.Example"].map(read),
        [200; 3]
    );
}

#[test]
fn the_read_only_token_opens_every_get_and_no_post() {
    let site = Site::new(Database::Sqlite, "[http]\ntoken = 'planner'");
    site.write("wall-token", format!("{SECRET}\n"));
    let daemon = launch(
        &site,
        &[],
        &[("BETAFLOW_HTTP_READ_TOKEN_FILE", "wall-token")],
    )
    .ready();
    let ask = |method: &str, path: &str, token: &str| {
        let authorisation = format!("Bearer {token}");
        let body = match method {
            "POST" => r#"{"event":"batch_closed"}"#,
            _ => "",
        };
        let answer = daemon.request(method, path, &[("Authorization", &authorisation)], body);
        answer.unwrap()
    };
    let document = ask("GET", "/api/v1/openapi.json", SECRET).json();
    let mut posts = 0;
    for (path, item) in document["paths"].as_object().unwrap() {
        let path = path.replace("{line}", "default");
        if item.get("post").is_some() {
            posts += 1;
            let refusal = ask("POST", &path, SECRET);
            assert!(refusal.status == 403 && refusal.body.contains("read-only"));
        } else if !path.ends_with("/stream") {
            let [wall, planner] = [SECRET, "planner"].map(|it| ask("GET", &path, it).status);
            assert_eq!(wall, planner, "{path}");
        }
    }
    assert_eq!(posts, 3);
    let line = |token| ask("GET", "/api/v1/lines", token).json()[0].clone();
    assert_eq!(
        [&line(SECRET)["read_only"], &line("planner")["read_only"]],
        [true, false]
    );
    let plan = ask("GET", "/api/v1/lines/default/plan", SECRET).json();
    assert_eq!(plan["events"], 0);
    assert_eq!(ask("POST", EVENTS, "planner").status, 200);
    assert!(!daemon.process.log().contains(SECRET));
}

#[test]
fn a_read_only_token_alone_lets_nobody_post_and_must_differ_from_the_other() {
    let site = Site::new(Database::Sqlite, "");
    let daemon = launch(&site, &[], &[("BETAFLOW_HTTP_READ_TOKEN", SECRET)]).ready();
    assert_eq!(daemon.get("/api/v1/lines").status, 401);
    let event = json!({"event": "batch_closed"});
    assert_eq!(daemon.post(EVENTS, &event).status, 401);

    let settings = format!("[http]\ntoken = '{SECRET}'\nread_token = '{SECRET}'");
    let outcome = Site::new(Database::Sqlite, &settings).run(&["check"]);
    outcome.failed(2, &["http.read_token", "the same as http.token"]);
    assert!(!outcome.stderr.contains(SECRET));
}
