//! A site whose links to Mosquitto and Postgres go through proxies.

use std::process::Command;

use serde_json::{Value, json};

use super::EVENTS;
use crate::support::{
    Client, Daemon, Database, Mosquitto, Postgres, Proxy, Site, Traffic, free_port, wait_until,
};

/// The line that [`Traffic`] is for.
pub const SHOP: &str = r#"
[lines.shop]
catalog = "catalog.csv"
limit = { per_job = "10min" }
budget = "10ms"
"#;

pub struct Rig {
    pub site: Site,
    pub broker: Mosquitto,
    pub broker_link: Proxy,
    database_link: Option<Proxy>,
}

pub fn site(database: Database, settings: &str) -> Site {
    let site = Site::new(database, settings);
    site.write("catalog.csv", Traffic::catalog());
    site
}

impl Rig {
    pub fn new(database: Database, settings: &str) -> Self {
        let broker = Mosquitto::start();
        let broker_link = Proxy::to(broker.port);
        Self {
            database_link: match &database {
                Database::Sqlite => None,
                Database::Postgres(server) => Some(Proxy::to(server.port)),
            },
            site: site(database, settings).with_broker(broker_link.port),
            broker,
            broker_link,
        }
    }

    pub fn speaking(protocol: &str) -> Self {
        let settings = format!("[mqtt]\nprotocol = \"{protocol}\"\n{SHOP}");
        Self::new(Database::Sqlite, &settings)
    }

    pub fn database_link(&self) -> &Proxy {
        self.database_link.as_ref().expect("Postgres")
    }

    pub fn postgres(&mut self) -> &mut Postgres {
        match &mut self.site.database {
            Database::Postgres(server) => server,
            Database::Sqlite => panic!("no Postgres"),
        }
    }

    pub fn command(&self) -> Command {
        let mut command = self.site.command(&["run"]);
        if let Some(Proxy { port, .. }) = &self.database_link {
            let url = format!("postgres://betaflow@127.0.0.1:{port}/postgres");
            command.env("BETAFLOW_DATABASE_URL", url);
        }
        command
    }

    pub fn launch(&self) -> Daemon {
        Daemon::launch(&self.site, self.command(), free_port())
    }

    pub fn start(&self) -> Daemon {
        self.launch().ready()
    }

    /// It goes round the proxy.
    pub fn client(&self, filters: &[&str]) -> Client {
        Client::connect(self.broker.port, filters)
    }

    pub fn publish(&self, payload: impl ToString) {
        self.client(&[]).publish(EVENTS, payload);
    }

    /// Waits until a newcomer is told this status.
    #[track_caller]
    pub fn wait_for_status(&self, line: &str, wanted: &str) {
        let topic = format!("betaflow/{line}/status");
        let client = self.client(&[&topic]);
        wait_until(&format!("the status {wanted}"), || {
            client.heard(&topic).last().is_some_and(|it| it == wanted)
        });
    }
}

/// With no id and no time, nothing tells a second delivery from a second measurement.
pub fn bare_measurement() -> Value {
    json!({"event": "duration_measured", "type": "bare", "stage": "m1", "duration": 5})
}

pub fn arrival(job: &str) -> Value {
    json!({"event": "job_arrived", "id": job, "job": job, "type": "part-1"})
}

/// Waits until readiness names this service, and returns what it says.
#[track_caller]
pub fn unready_for(daemon: &Daemon, service: &str) -> String {
    daemon.wait_for_readiness(503, service)
}

pub fn counted(daemon: &Daemon, outcome: &str) -> Option<f64> {
    daemon.metric(&format!(
        r#"events_total{{line="shop",outcome="{outcome}"}}"#
    ))
}
