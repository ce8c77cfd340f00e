//! `betaflow run`

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use axum::serve::ListenerExt;
use sd_notify::NotifyState;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::common::SettingsFile;
use crate::config::{Overrides, Settings, SettingsError};
use crate::daemon::{Daemon, DaemonControl, DaemonState};
use crate::export::printable;
use crate::http;

const EXAMPLES: &str = "\
With no settings, betaflow runs its own broker on 127.0.0.1:1883, stores its data in betaflow.db,
and has one line, named `default`. SIGHUP reloads the lines' settings and tables. SIGTERM stores the
events already received, then stops the daemon.

Examples:
  betaflow run
  betaflow run --config plant.toml --broker mqtt://127.0.0.1:1883";

/// Run the daemon: read events, publish plans, and serve the page
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct RunCommand {
    #[command(flatten)]
    flags: DaemonFlags,
}

// The flags that `run` and `check` share.
#[derive(clap::Args)]
pub struct DaemonFlags {
    #[command(flatten)]
    settings: SettingsFile,
    /// The MQTT broker: mqtt://HOST:PORT, mqtts://HOST:PORT, ws://HOST:PORT/PATH,
    /// wss://HOST:PORT/PATH, or embedded://ADDRESS:PORT for betaflow's own
    #[arg(long, value_name = "URL")]
    broker: Option<String>,
    /// The database: sqlite://FILE or postgres://USER@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// Where the page, the API and the metrics are served [default: 127.0.0.1:8470]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
}

/// A daemon with its ports open, about to run.
pub struct Service {
    pub daemon: Daemon,
    pub address: SocketAddr,
    _server: AbortOnDropHandle<std::io::Result<()>>,
}

impl DaemonFlags {
    pub fn overrides(self) -> Overrides {
        Overrides {
            broker: self.broker,
            listen: self.listen,
            ..self.settings.overrides(self.database.as_ref())
        }
    }
}

impl RunCommand {
    pub async fn execute(self) -> anyhow::Result<()> {
        let overrides = self.flags.overrides();
        let stop = stop_on_signal()?;
        let (reloader, reloads) = mpsc::channel(1);
        let mut hangups = signal(SignalKind::hangup())?;
        let settings = load_settings(&overrides)?;
        let database = settings.database.to_string();
        let Some(service) = stop.run_until_cancelled(Service::open(settings)).await else {
            return Ok(());
        };
        let service = service?;
        let (version, broker) = (
            env!("CARGO_PKG_VERSION"),
            service.daemon.broker().to_string(),
        );
        tracing::info!(
            version,
            broker,
            database,
            "serving on http://{}",
            service.address
        );
        tokio::spawn(async move {
            while hangups.recv().await.is_some() {
                match load_settings(&overrides) {
                    Ok(settings) => drop(reloader.send(settings).await),
                    Err(error) => tracing::error!(
                        "reload refused, keeping the old settings: {}",
                        printable(&error.to_string())
                    ),
                }
            }
        });
        service.run(reloads, stop).await
    }
}

fn load_settings(overrides: &Overrides) -> Result<Settings, SettingsError> {
    let settings = Settings::load(overrides)?;
    for notice in settings.notices() {
        tracing::warn!("{}", printable(&notice));
    }
    Ok(settings)
}

impl Service {
    pub async fn open(settings: Settings) -> anyhow::Result<Self> {
        let http = settings.http.clone();
        // The database is opened first, so that a second daemon is told "already running" rather
        // than that its port is taken.
        let daemon = Daemon::prepare(settings).await?;
        let listener = TcpListener::bind(http.listen).await;
        let listener = listener.with_context(|| {
            format!(
                "cannot serve HTTP on {}; pass --listen 127.0.0.1:PORT with a free port",
                http.listen
            )
        })?;
        let address = listener.local_addr()?;
        let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
        let serving = axum::serve(listener, http::router(daemon.state(), &http));
        Ok(Self {
            daemon,
            address,
            _server: AbortOnDropHandle::new(tokio::spawn(serving.into_future())),
        })
    }

    pub async fn run(
        self,
        reloads: mpsc::Receiver<Settings>,
        stop: CancellationToken,
    ) -> anyhow::Result<()> {
        let control = DaemonControl {
            address: instance_address(self.address),
            reloads,
            stop,
            on_round: Box::new(systemd_reporter(self.daemon.state())),
        };
        Ok(self.daemon.run(control).await?)
    }
}

pub fn stop_on_signal() -> std::io::Result<CancellationToken> {
    let stop = CancellationToken::new();
    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let (mut signals, stop) = (signal(kind)?, stop.clone());
        tokio::spawn(async move {
            signals.recv().await;
            let _ = sd_notify::notify(false, &[NotifyState::Stopping]);
            stop.cancel();
        });
    }
    Ok(stop)
}

/// Identifies this instance's HTTP address among all machines. Cloned machines and containers may
/// share a host name, so the boot id and the network namespace are part of it.
fn instance_address(address: SocketAddr) -> String {
    let host = gethostname::gethostname();
    let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    let network = std::fs::read_link("/proc/self/ns/net").unwrap_or_default();
    format!(
        "{} {address} {} {}",
        host.display(),
        boot.trim(),
        network.display()
    )
}

/// Does nothing outside systemd. Waiting for a broker or database counts as started, since a
/// restart would not bring them back.
fn systemd_reporter(state: Arc<DaemonState>) -> impl Fn() + Send + Sync {
    let has_started = AtomicBool::new(false);
    move || {
        let readiness_problems = state.readiness_problems();
        let status = readiness_problems
            .first()
            .map_or("ready".to_owned(), |obstacle| printable(obstacle));
        let mut states = vec![NotifyState::Watchdog, NotifyState::Status(&status)];
        if (readiness_problems.is_empty() || !state.faults().is_empty())
            && !has_started.swap(true, Ordering::Relaxed)
        {
            states.push(NotifyState::Ready);
        }
        let _ = sd_notify::notify(false, &states);
    }
}
