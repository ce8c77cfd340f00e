//! Versions of MQTT, certificates and WebSockets.

use std::process::Command;

use super::setup::{EVENTS, LINE, PLAN, assert_round_trip, launch, send_arrivals};
use crate::support::{Aedes, Client, Daemon, Database, Mosquitto, Outcome, Site, free_port};

/// Mosquitto's settings for a TLS listener that shows this certificate.
fn tls_listener(site: &Site, port: u16, certificate: &str) -> String {
    let folder = site.path("").display().to_string();
    format!(
        "listener {port} 127.0.0.1\ncafile {folder}ca.pem\ncertfile {folder}{certificate}.pem\n\
         keyfile {folder}{certificate}.key\n"
    )
}

#[test]
#[ignore = "needs aedes"]
fn a_broker_of_mqtt_3_1_1_is_used_unless_5_is_demanded() {
    let site = Site::new(Database::Sqlite, LINE);
    let broker = Aedes::start(&site);
    let site = site.with_broker(broker.port);
    let daemon = Daemon::start(&site);
    assert_round_trip(broker.port, "A");
    daemon.process.wait_for_log("3.1.1 is used");
    daemon.stop();
    site.write("betaflow.toml", format!("[mqtt]\nprotocol = 5\n{LINE}"));
    launch(&site, &[]).wait_for_readiness(503, "mqtt.protocol");
}

#[test]
#[ignore = "needs Mosquitto and OpenSSL"]
fn certificates_made_by_mosquittos_manual_work_and_are_checked() {
    let site = Site::with_certificates(Database::Sqlite);
    site.certify("old-server", "localhost", "ca", 2, "");
    site.certify("old-client", "betaflow", "ca", 2, "");
    let port = free_port();
    let listener = tls_listener(&site, port, "old-server");
    let broker = Mosquitto::start_with(&format!(
        "allow_anonymous true\n{listener}require_certificate true"
    ));
    let connect = |host: &str, authority: &str, key: &str| {
        let files = format!(
            "ca_file = '{authority}.pem'\ncert_file = 'old-client.pem'\nkey_file = '{key}.key'"
        );
        site.write("betaflow.toml", format!("[mqtt]\n{files}\n{LINE}"));
        launch(&site, &["--broker", &format!("mqtts://{host}:{port}")])
    };
    let daemon = connect("localhost", "ca", "old-client").ready();
    assert_round_trip(broker.port, "A");
    drop(daemon);
    connect("localhost", "other-ca", "old-client").wait_for_readiness(503, "UnknownIssuer");
    connect("127.0.0.1", "ca", "old-client").wait_for_readiness(503, "not valid for name");
    let mut mismatched = connect("localhost", "ca", "client");
    assert_eq!(mismatched.process.wait().code(), Some(2));
    assert!(
        mismatched
            .process
            .log()
            .contains("does not belong to the certificate")
    );
}

#[test]
#[ignore = "needs Mosquitto and OpenSSL"]
fn websockets_carry_large_plans_and_a_backlog_with_and_without_tls() {
    let site = Site::with_certificates(Database::Sqlite);
    let (plain, secure) = (free_port(), free_port());
    // Without `socket_domain`, Mosquitto's WebSocket listeners ignore their address.
    let websockets = "protocol websockets\nsocket_domain ipv4\n";
    let broker = Mosquitto::start_with(&format!(
        "allow_anonymous true\nlistener {plain} 127.0.0.1\n{websockets}{}{websockets}",
        tls_listener(&site, secure, "server")
    ));
    let client = Client::connect(broker.port, &[PLAN]);
    let connect = |url: &str, mqtt: &str| {
        site.write("betaflow.toml", format!("[mqtt]\n{mqtt}\n{LINE}"));
        launch(&site, &["--broker", url])
    };
    let daemon = connect(&format!("ws://127.0.0.1:{plain}"), "protocol = '3.1.1'").ready();
    send_arrivals(&client, 0..100);
    assert!(client.plan("shop", 100).to_string().len() > 30_000);
    daemon.stop();

    send_arrivals(&client, 100..200);
    let url = format!("wss://localhost:{secure}/mqtt?token=s3cr3t");
    let daemon = connect(&url, "ca_file = 'ca.pem'").ready();
    client.plan("shop", 200);
    daemon.stop();
    let daemon = connect(&url, "ca_file = 'other-ca.pem'");
    let said = daemon.wait_for_readiness(503, "certificate");
    assert!(said.contains("/mqtt") && !(said + &daemon.process.log()).contains("s3cr3t"));
}

#[test]
#[ignore = "needs aedes"]
fn a_websocket_has_the_path_mqtt_unless_another_is_given() {
    let site = Site::new(Database::Sqlite, LINE);
    let broker = Aedes::start(&site);
    let connect = |scheme: &str, path: &str| {
        launch(
            &site,
            &[
                "--broker",
                &format!("{scheme}://127.0.0.1:{}{path}", broker.websocket_port),
            ],
        )
    };
    let daemon = connect("ws", "").ready();
    assert_round_trip(broker.port, "A");
    daemon.stop();
    connect("ws", "/").wait_for_readiness(503, "path in mqtt.url");
    connect("mqtt", "").wait_for_readiness(503, "scheme and port");
}

#[test]
#[ignore = "needs mosquitto_pub"]
fn the_embedded_broker_logs_why_it_refuses_a_client_but_not_its_password() {
    let site = Site::new(
        Database::Sqlite,
        "[mqtt]\nusername = 'plant'\npassword = 'right'",
    );
    let daemon = Daemon::start(&site);
    for (arguments, cause) in [
        ("-P right -i hall/plc", "hall/plc"),
        ("-P right -i hall/plc", "hall/plc"),
        ("-P right -V mqttv31", "MQIsdp"),
        ("-P s3cr3t", "Authentication failed"),
    ] {
        let port = site.broker_port;
        let all = format!("-h 127.0.0.1 -p {port} -t {EVENTS} -n -u plant {arguments}");
        assert_ne!(
            Outcome::of(Command::new("mosquitto_pub").args(all.split(' '))).code,
            Some(0)
        );
        daemon.process.wait_for_log(cause);
    }
    let log = daemon.process.log();
    assert!(
        log.matches("refused a client").count() == 3 && !log.contains("s3cr3t"),
        "{log}"
    );
}
