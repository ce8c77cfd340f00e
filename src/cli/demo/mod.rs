//! `betaflow demo`

mod pipe_shop;

use std::io::{Write, stdout};
use std::sync::Arc;

use chrono::{Local, Utc};
use tokio::sync::mpsc;

use super::run::{Service, stop_on_signal};
use crate::config::{LineSettings, Topics};
use crate::export::percent;
use crate::factory::Factory;
use crate::mqtt::{Endpoint, Inbound, Session, SessionSettings, Signal};
use crate::shop::{Alert, AlertKind, DriftRecord, Event, Plan};

/// Watch the daemon run a simulated factory, on free ports and a scratch database
#[derive(clap::Args)]
#[command(after_help = "Example:\n  betaflow demo")]
pub struct Demo {}

/// The factory's end of the MQTT link, and the terminal.
struct Floor {
    factory: Factory,
    session: Session,
    topics: Topics,
    /// The factory starts a job only once a searched plan has seen all its events.
    events_sent: u64,
    plan: Option<Plan>,
    shown: Option<(Vec<String>, f64)>,
}

impl Demo {
    pub async fn execute(self) -> anyhow::Result<()> {
        let stop = stop_on_signal()?;
        let scratch = tempfile::Builder::new()
            .prefix("betaflow-demo-")
            .tempdir()?;
        let settings = pipe_shop::settings(scratch.path())?;
        let line = settings.line(None)?.clone();
        let (factory, events_sent) = pipe_shop::live_through_the_past(&settings).await?;
        let database = settings.database.to_string();
        let service = Service::open(settings).await?;
        let broker = service.daemon.broker();
        writeln!(stdout(), "{}\n", pipe_shop::STORY)?;
        writeln!(stdout(), "  Live page  http://{}/", service.address)?;
        writeln!(stdout(), "  Metrics    http://{}/metrics", service.address)?;
        writeln!(
            stdout(),
            "  Broker     {broker}, topics {}",
            line.topics.of("#")
        )?;
        writeln!(
            stdout(),
            "  Database   {database}\n\nPress Ctrl-C to stop.\n"
        )?;
        writeln!(stdout(), "time      risk    if first come  order")?;

        let floor = Floor::new(factory, &line, broker, events_sent);
        let playing = async {
            let outcome = stop.run_until_cancelled(floor.play()).await;
            stop.cancel();
            outcome.unwrap_or(Ok(()))
        };
        let running = async {
            let _stop_the_floor = stop.drop_guard_ref();
            service.run(mpsc::channel(1).1, stop.clone()).await
        };
        let (played, ran) = tokio::join!(playing, running);
        ran.and(played)
    }
}

impl Floor {
    fn new(
        factory: Factory,
        line: &Arc<LineSettings>,
        endpoint: Endpoint,
        events_sent: u64,
    ) -> Self {
        let topics = line.topics.clone();
        let session = Session::open(SessionSettings {
            endpoint,
            client_id: "factory".to_owned(),
            status_topic: "factory/status".to_owned(),
            filters: vec![
                topics.of("plan"),
                topics.of("drift"),
                topics.alert(AlertKind::RiskHigh),
            ],
            stale_filters: Vec::new(),
            room: std::sync::Arc::default(),
            may_speak: Box::new(|| true),
        });
        Self {
            factory,
            session,
            topics,
            events_sent,
            plan: None,
            shown: None,
        }
    }

    async fn play(mut self) -> anyhow::Result<()> {
        loop {
            let wait = self
                .factory
                .next_time()
                .map(|at| (at - Utc::now()).to_std().unwrap_or_default());
            tokio::select! {
                () = tokio::time::sleep(wait.unwrap_or_default()), if wait.is_some() => {
                    let events = self.factory.step();
                    self.send(&events)?;
                }
                signals = self.session.receive() => {
                    for signal in signals {
                        if let Signal::Message(message) = signal {
                            self.read(&message)?;
                            self.session.acknowledge(&[message]);
                        }
                    }
                }
            }
            let current = self
                .plan
                .as_ref()
                .filter(|plan| plan.events >= self.events_sent);
            if let (Some(plan), true) = (current, self.factory.wants_order()) {
                self.factory.idle_until(Utc::now());
                let events = self.factory.start(&plan.order);
                self.send(&events)?;
            }
        }
    }

    fn send(&mut self, events: &[Event]) -> serde_json::Result<()> {
        self.events_sent += events.len() as u64;
        self.session
            .publish(self.topics.events(), serde_json::to_vec(events)?, true);
        Ok(())
    }

    /// The broker is open to anyone on this machine, so what cannot be read is passed over.
    fn read(&mut self, message: &Inbound) -> std::io::Result<()> {
        let time = Local::now().format("%T");
        if let Ok(plan) = serde_json::from_slice::<Plan>(&message.payload) {
            if plan.search.done {
                self.show(&plan)?;
                self.plan = Some(plan);
            }
        } else if let Ok(drift) = serde_json::from_slice::<DriftRecord>(&message.payload) {
            let DriftRecord {
                job_type,
                stage,
                before,
                after,
                ..
            } = drift;
            say(&format!(
                "{time}  Drift: {job_type} on {stage} took {:.1} s and now takes {:.1} s.",
                before.mean, after.mean
            ))?;
        } else if let (Ok(alert), false) = (
            serde_json::from_slice::<Alert>(&message.payload),
            message.retained,
        ) {
            say(&format!("{time}  Alert: {}", alert.summary))?;
        }
        Ok(())
    }

    fn show(&mut self, plan: &Plan) -> std::io::Result<()> {
        let (Some(risk), Some(first_come)) = (plan.risk, plan.arrival_order.and_then(|it| it.risk))
        else {
            return Ok(());
        };
        let is_old = |(order, shown): &(Vec<String>, f64)| {
            *order == plan.order && (risk - shown).abs() < 0.05
        };
        if plan.jobs.is_empty() || self.shown.as_ref().is_some_and(is_old) {
            return Ok(());
        }
        self.shown = Some((plan.order.clone(), risk));
        let order = if plan.order.is_empty() {
            "(all started)".to_owned()
        } else {
            plan.order.join(" ")
        };
        say(&format!(
            "{}  {:<6}  {:<13}  {order}",
            Local::now().format("%T"),
            percent(risk),
            percent(first_come)
        ))
    }
}

fn say(text: &str) -> std::io::Result<()> {
    writeln!(stdout(), "{}", crate::export::printable(text))
}
