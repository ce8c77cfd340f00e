//! A folder with settings and a database, in which the binary is run.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Postgres, free_port};

pub enum Database {
    Sqlite,
    Postgres(Postgres),
}

pub struct Site {
    pub database: Database,
    /// The embedded broker's, unless [`Self::with_broker`] names another.
    pub broker_port: u16,
    /// This build, unless a benchmark compares it with another.
    pub binary: PathBuf,
    broker_url: String,
    folder: TempDir,
}

#[derive(Debug)]
pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Database {
    pub fn postgres() -> Self {
        Self::Postgres(Postgres::start())
    }
}

impl Site {
    /// `settings` become `betaflow.toml`. Broker and database are passed as variables.
    pub fn new(database: Database, settings: &str) -> Self {
        let broker_port = free_port();
        let site = Self {
            database,
            broker_port,
            binary: env!("CARGO_BIN_EXE_betaflow").into(),
            broker_url: format!("embedded://127.0.0.1:{broker_port}"),
            folder: tempfile::tempdir().unwrap(),
        };
        site.write("betaflow.toml", settings);
        site
    }

    pub fn with_broker(mut self, port: u16) -> Self {
        self.broker_port = port;
        self.broker_url = format!("mqtt://127.0.0.1:{port}");
        self
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn database_url(&self) -> String {
        match &self.database {
            Database::Sqlite => "sqlite://betaflow.db".to_owned(),
            Database::Postgres(server) => server.url(),
        }
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.binary);
        command
            .args(arguments)
            .current_dir(self.folder.path())
            .env_clear();
        command.env("BETAFLOW_CONFIG", "betaflow.toml");
        command.env("BETAFLOW_MQTT_URL", &self.broker_url);
        command.env("BETAFLOW_DATABASE_URL", self.database_url());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// Through the database's own client: a line for each row, with `|` between columns.
    pub fn sql(&self, statement: &str) -> String {
        let mut client = match &self.database {
            Database::Sqlite => Command::new("sqlite3"),
            Database::Postgres(_) => Command::new(Postgres::program("psql")),
        };
        match &self.database {
            Database::Sqlite => client
                .args(["-cmd", ".timeout 5000"])
                .arg(self.path("betaflow.db")),
            Database::Postgres(server) => client.args(["-XAt", "-d", &server.url(), "-c"]),
        };
        Outcome::of(client.arg(statement))
            .succeeded()
            .trim_end()
            .to_owned()
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output();
        let output = output
            .unwrap_or_else(|cause| panic!("cannot run {:?}: {cause}", command.get_program()));
        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }

    /// Its standard output.
    #[track_caller]
    pub fn succeeded(self) -> String {
        assert_eq!(self.code, Some(0), "{self:#?}");
        self.stdout
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.succeeded()).unwrap()
    }

    #[track_caller]
    pub fn failed(&self, code: i32, naming: &[&str]) {
        assert_eq!(self.code, Some(code), "{self:#?}");
        for text in naming {
            assert!(self.stderr.contains(text), "no {text:?} in {self:#?}");
        }
    }
}

/// The arrivals of the five pipes of Ullah et al. (2010), Table 1.
pub fn pipes() -> Vec<Value> {
    let arrival = |row: &str| {
        let cells: Vec<&str> = row.split(',').collect();
        let number = |column: usize| cells[column].parse::<f64>().unwrap();
        let figure =
            |column: usize| json!({"mean": number(column), "variance": number(column + 1)});
        json!({
            "event": "job_arrived", "id": format!("pipe {}", cells[0]), "job": cells[0],
            "estimates": {"m1": figure(1), "transport": figure(3), "m2": figure(5)},
        })
    };
    include_str!("../../../config/pipes.csv")
        .lines()
        .skip(1)
        .map(arrival)
        .collect()
}
