//! A simulated line's end of the MQTT link.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::Utc;

use super::commentary::Commentary;
use super::simulation::BatchSimulation;
use crate::config::LineSettings;
use crate::mqtt::{Endpoint, Inbound, Session, SessionEvent, SessionSettings};
use crate::schedule::Dispatch;
use crate::shop::{AlertKind, Event, Fact, Limit, MachineNext, Plan};

pub struct LiveLine {
    simulation: BatchSimulation,
    session: Session,
    line: Arc<LineSettings>,
    /// A flow line starts a job only once a searched plan has seen all its events.
    events_sent: u64,
    plan: Option<Plan>,
    /// What `next/<machine>` says to each machine of a shop.
    next_jobs: BTreeMap<String, Option<String>>,
    pub commentary: Option<Commentary>,
}

impl LiveLine {
    pub fn new(
        line: Arc<LineSettings>,
        simulation: BatchSimulation,
        broker: Endpoint,
        events: u64,
    ) -> Self {
        let (name, topics) = (&line.rules.name, &line.topics);
        let session = Session::open(SessionSettings {
            endpoint: broker,
            client_id: format!("factory-{name}"),
            status_topic: format!("factory/{name}/status"),
            filters: vec![
                topics.of("plan"),
                topics.of("next/+"),
                topics.of("drift"),
                topics.alert(AlertKind::RiskHigh),
            ],
            stale_filters: Vec::new(),
            budget: Arc::default(),
            may_send: Box::new(|| true),
        });
        Self {
            simulation,
            session,
            line,
            events_sent: events,
            plan: None,
            next_jobs: BTreeMap::new(),
            commentary: None,
        }
    }

    pub async fn play(mut self) -> anyhow::Result<()> {
        loop {
            // Until the first plan shows that the daemon listens, events would go unheard.
            let next = self
                .simulation
                .factory
                .next_time()
                .filter(|_| self.plan.is_some());
            let wait = next.map(|at| (at - Utc::now()).to_std().unwrap_or_default());
            tokio::select! {
                () = tokio::time::sleep(wait.unwrap_or_default()), if wait.is_some() => {
                    let events = self.simulation.step();
                    self.send(events)?;
                }
                signals = self.session.receive() => {
                    for signal in signals {
                        if let SessionEvent::Message(message) = signal {
                            self.read(&message)?;
                            self.session.acknowledge(&[message]);
                        }
                    }
                }
            }
            let events = self.start_jobs();
            self.send(events)?;
        }
    }

    fn start_jobs(&mut self) -> Vec<Event> {
        let factory = &mut self.simulation.factory;
        factory.idle_until(Utc::now());
        if self.line.rules.dispatch == Dispatch::All {
            let start = |(machine, job): (&String, &Option<String>)| {
                factory.start_on(machine, job.as_ref()?)
            };
            return self.next_jobs.iter().filter_map(start).collect();
        }
        let current = self
            .plan
            .as_ref()
            .filter(|plan| plan.events >= self.events_sent);
        current.map_or_else(Vec::new, |plan| factory.start(&plan.order))
    }

    fn send(&mut self, mut events: Vec<Event>) -> serde_json::Result<()> {
        if events.is_empty() {
            return Ok(());
        }
        for event in &mut events {
            // In a message, a bare number is in the line's unit.
            if let Fact::LimitSet(Limit::Total(limit)) = &mut event.fact {
                *limit /= self.line.rules.time_unit.seconds();
            }
        }
        self.events_sent += events.len() as u64;
        self.session.publish(
            self.line.topics.events(),
            serde_json::to_vec(&events)?,
            true,
        );
        Ok(())
    }

    /// The broker is open to anyone on this machine, so what cannot be read is passed over.
    fn read(&mut self, message: &Inbound) -> std::io::Result<()> {
        if let Some(machine) = message.topic.strip_prefix(&self.line.topics.of("next/")) {
            if let Ok(next) = serde_json::from_slice::<MachineNext>(&message.payload) {
                self.next_jobs.insert(machine.to_owned(), next.job);
            }
            return Ok(());
        }
        match serde_json::from_slice::<Plan>(&message.payload) {
            Ok(plan) if plan.search.done => {
                if let Some(commentary) = &mut self.commentary {
                    commentary.show(&plan)?;
                }
                self.plan = Some(plan);
                Ok(())
            }
            Ok(_) => Ok(()),
            Err(_) => self.commentary.iter().try_for_each(|it| it.tell(message)),
        }
    }
}
