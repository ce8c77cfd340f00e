//! The history that the demo starts with.

use std::sync::Arc;

use chrono::TimeDelta;

use super::shops::DemoLine;
use super::simulation::BatchSimulation;
use crate::config::LineSettings;
use crate::daemon::{DurableLine, ReceivedEvent};
use crate::factory::MachineSequences;
use crate::schedule::Dispatch;
use crate::shop::{Delivery, Event, REFRESH, Receipt, Time};
use crate::store::{ClaimKind, Store};

/// The past needs many plans, not the best ones.
const EFFORT: u64 = 2;
/// About this many of the last batches are planned as they go; older ones only once.
const BATCHES_IN_DETAIL: f64 = 12.0;
/// No batch begins within this many batch lengths of the present, so that none runs into it.
const GAP_BEFORE_NOW: f64 = 1.6;

/// Stores whole batches up to shortly before `now`, and returns the number of their events.
pub async fn store_past(
    store: &Store,
    line: Arc<LineSettings>,
    shop: &DemoLine,
    now: Time,
) -> anyhow::Result<u64> {
    let ago = |batches: f64| now - TimeDelta::seconds((batches * shop.batch_length()) as i64);
    let began = ago(shop.past_batches.into());
    let halfway = (now - began).as_seconds_f64() / 2.0;
    let blueprint = shop.past_blueprint(&line.rules, halfway);
    let orders_entry = blueprint.dispatch == Dispatch::Entry;
    let mut simulation = BatchSimulation::new(blueprint, shop.allowance, !shop.seed, began);
    let mut durable = DurableLine::claim(store, line, ClaimKind::Command).await?;
    let (mut order, mut entries) = (Vec::new(), Vec::new());
    // A shop follows the first plan of each batch, since a plan for every start would take too long.
    let mut sequences = MachineSequences::default();
    while !simulation.factory.is_empty() || simulation.factory.now() < ago(GAP_BEFORE_NOW) {
        let opens_batch = simulation.factory.is_empty();
        let finished = simulation.factory.departures().len();
        let mut events = match orders_entry {
            true => simulation.factory.start(&order),
            false => sequences.start_due(&mut simulation.factory),
        };
        if events.is_empty() {
            events = simulation.step();
        }
        let at = simulation.factory.now();
        let cause = events.last().map_or(REFRESH, |event| event.fact.name());
        entries.extend(events.into_iter().map(|event| entry(event, at)));
        let has_left = simulation.factory.departures().len() > finished;
        let is_draining = has_left && simulation.factory.waiting().next().is_none();
        let is_worth_planning = orders_entry
            && (simulation.factory.wants_order() || is_draining)
            && at > ago(BATCHES_IN_DETAIL);
        // Until every stage has been measured, a plan gives only the present queues.
        let has_run_out = cause == REFRESH && !orders_entry;
        if opens_batch || has_run_out || is_worth_planning || simulation.factory.is_empty() {
            durable.apply(&std::mem::take(&mut entries)).await?;
            let plan = durable.line_mut().replan(at, cause, EFFORT).plan;
            (order, sequences) = (plan.order.clone(), MachineSequences::of(&plan));
        }
    }
    durable.commit().await.1?;
    Ok(durable.line().events())
}

fn entry(mut event: Event, at: Time) -> ReceivedEvent {
    // The live factory numbers its events from 1 again.
    event.source = Some("past".to_owned());
    let delivery = Delivery::Live;
    ReceivedEvent::new(event, Receipt { at, delivery })
}
