//! Each TLS setting in a Postgres URL, tried with betaflow and with `psql`.

use std::fs;
use std::process::Command;

use super::setup::{LINE, arrival, launch};
use crate::support::{Daemon, Database, Outcome, Postgres, Site};

const ANY: &str = "host all all 127.0.0.1/32 trust";
const ONLY_TLS: &str = "hostssl all all 127.0.0.1/32 trust";

/// Its database has betaflow's tables.
fn site() -> Site {
    let site = Site::with_certificates(Database::postgres());
    site.write("betaflow.toml", LINE);
    Daemon::start(&site).stop();
    site
}

fn url(site: &Site, query: &str) -> String {
    format!(
        "{}?{query}",
        site.database_url().replace("127.0.0.1", "localhost")
    )
}

/// Both must connect if `refusal` is empty. Otherwise both must fail, and betaflow must say that.
/// The system trusts `ca`, and the site's folder is the home folder.
#[track_caller]
fn assert_like_psql(site: &Site, cases: &[(&str, &str)]) {
    for (query, refusal) in cases {
        let run = |command: &mut Command| {
            command
                .env("SSL_CERT_FILE", site.path("ca.pem"))
                .env("HOME", site.path(""));
            Outcome::of(command.arg(url(site, query)).current_dir(site.path("")))
        };
        let psql = run(Command::new(Postgres::program("psql"))
            .env_clear()
            .args(["-Xwc", "SELECT", "-d"]));
        let own = run(&mut site.command(&["history", "risk", "--database"]));
        let connected = [&psql, &own].map(|it| it.code == Some(0));
        assert_eq!(
            connected,
            [refusal.is_empty(); 2],
            "{query}: {psql:?} {own:?}"
        );
        assert!(own.stderr.contains(refusal), "{query}: {own:?}");
    }
}

#[test]
#[ignore = "needs Postgres and OpenSSL"]
fn only_the_named_authority_is_trusted_in_every_mode() {
    let mut site = site();
    assert_like_psql(
        &site,
        &[("sslmode=require", "offers no TLS"), ("sslmode=prefer", "")],
    );
    site.serve_postgres_over_tls("server", ONLY_TLS, "");
    assert_like_psql(
        &site,
        &[
            ("sslmode=require", ""),
            ("sslmode=allow", ""),
            ("sslmode=disable", "no encryption"),
            ("sslmode=require&sslrootcert=ca.pem", ""),
            ("sslmode=verify-full&sslrootcert=ca.pem", ""),
            ("sslmode=prefer&sslrootcert=other-ca.pem", "UnknownIssuer"),
            ("sslmode=require&sslrootcert=other-ca.pem", "UnknownIssuer"),
            (
                "sslmode=verify-ca&sslrootcert=other-ca.pem",
                "UnknownIssuer",
            ),
            (
                "sslmode=verify-full&sslrootcert=other-ca.pem",
                "UnknownIssuer",
            ),
            ("sslmode=verify-ca&sslrootcert=ca.pem&host=127.0.0.1", ""),
            (
                "sslmode=verify-full&sslrootcert=ca.pem&host=127.0.0.1",
                "not valid for name",
            ),
            (
                "sslmode=verify-full&sslrootcert=ca.pem&hostaddr=127.0.0.1",
                "",
            ),
            ("ssl_mode=verify-full", "did you mean `sslmode`"),
            ("sslmode=verify_full", "write one of"),
            ("channel_binding=require", "channel_binding"),
        ],
    );
    let with_system = |authority: &str| {
        let mut command = site.command(&[
            "history",
            "risk",
            "--database",
            &url(&site, "sslmode=verify-full"),
        ]);
        Outcome::of(command.env("SSL_CERT_FILE", authority))
    };
    with_system("ca.pem").succeeded();
    with_system("other-ca.pem").failed(1, &["UnknownIssuer"]);

    fs::create_dir(site.path(".postgresql")).unwrap();
    fs::copy(site.path("other-ca.pem"), site.path(".postgresql/root.crt")).unwrap();
    assert_like_psql(&site, &[("sslmode=require", "UnknownIssuer")]);
}

#[test]
#[ignore = "needs Postgres and OpenSSL"]
fn certificates_made_by_postgress_manual_work_and_are_checked() {
    let mut site = site();
    site.certify("old", "localhost", "ca", 2, "");
    site.certify("expired", "localhost", "ca", -1, "");
    site.self_sign("own", "localhost");
    // It has the name of the real authority, but another key.
    site.self_sign("impostor", "ca");
    for version in ["TLSv1.3", "TLSv1.2"] {
        site.serve_postgres_over_tls(
            "old",
            ONLY_TLS,
            &format!("ssl_max_protocol_version = '{version}'"),
        );
        assert_like_psql(
            &site,
            &[
                ("sslmode=prefer", ""),
                ("sslmode=verify-full&sslrootcert=ca.pem", ""),
                ("sslmode=require&sslrootcert=impostor.pem", "UnknownIssuer"),
                (
                    "sslmode=verify-full&sslrootcert=ca.pem&host=127.0.0.1",
                    "not valid for name",
                ),
            ],
        );
    }
    assert_like_psql(
        &site,
        &[(
            "sslmode=require&ssl_min_protocol_version=TLSv1.3",
            "ProtocolVersion",
        )],
    );
    site.serve_postgres_over_tls("expired", ONLY_TLS, "");
    assert_like_psql(
        &site,
        &[("sslmode=verify-ca&sslrootcert=ca.pem", "Expired")],
    );
    site.serve_postgres_over_tls("own", ANY, "");
    assert_like_psql(
        &site,
        &[
            ("sslmode=verify-full&sslrootcert=own.pem", ""),
            ("sslmode=require&sslrootcert=ca.pem", "certificate"),
            ("sslmode=prefer&sslrootcert=ca.pem", ""),
        ],
    );
}

#[test]
#[ignore = "needs Postgres and OpenSSL"]
fn a_daemon_logs_in_by_a_version_1_certificate_and_outlasts_a_restart_of_the_server() {
    let mut site = site();
    site.certify("old", "betaflow", "ca", 2, "");
    site.certify("stranger", "betaflow", "other-ca", 2, "");
    let by_certificate = "hostssl all all 127.0.0.1/32 cert";
    site.serve_postgres_over_tls("server", by_certificate, "");
    let own = "sslmode=require&sslcert=old.pem&sslkey=old.key";
    let stranger = "sslmode=require&sslcert=stranger.pem&sslkey=stranger.key";
    assert_like_psql(
        &site,
        &[
            (own, ""),
            (stranger, "UnknownCA"),
            ("sslmode=require", "client certificate"),
        ],
    );
    let daemon = launch(&site, &["--database", &url(&site, own)]).ready();
    let jobs = (0..300).map(|number| arrival(&number.to_string()));
    daemon.post("/api/v1/lines/shop/events", &jobs.collect());
    site.serve_postgres_over_tls("server", by_certificate, "");
    daemon.post("/api/v1/lines/shop/events", &arrival("later"));
    daemon.plan("shop", 301);
}
