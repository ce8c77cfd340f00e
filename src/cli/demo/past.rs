//! The history that the demo starts with.

use std::sync::Arc;

use chrono::TimeDelta;

use super::shops::Shop;
use super::works::Works;
use crate::config::LineSettings;
use crate::daemon::{Entry, Keeper};
use crate::shop::{Delivery, Event, Receipt, Time};
use crate::store::{Claimant, Store};

/// The past needs many plans, not the best ones.
const EFFORT: u64 = 2;
/// About so many of the last batches are planned as they go; older ones only once.
const BATCHES_IN_DETAIL: f64 = 12.0;
/// No batch begins within so many usual lengths of the present, so that none runs into it.
const CLEARANCE: f64 = 1.6;

/// Stores whole batches up to shortly before `now`, and returns the number of their events.
pub async fn live_through(
    store: &Store,
    line: Arc<LineSettings>,
    shop: &Shop,
    now: Time,
) -> anyhow::Result<u64> {
    let ago = |batches: f64| now - TimeDelta::seconds((batches * shop.batch_length()) as i64);
    let began = ago(shop.past_batches.into());
    let halfway = (now - began).as_seconds_f64() / 2.0;
    let blueprint = shop.blueprint(line.rules.stage_names(), halfway);
    let mut works = Works::new(blueprint, shop.allowance, !shop.seed, began);
    let mut keeper = Keeper::claim(store, line, Claimant::Guest).await?;
    let (mut order, mut entries) = (Vec::new(), Vec::new());
    while !works.factory.is_empty() || works.factory.now() < ago(CLEARANCE) {
        let opens_batch = works.factory.is_empty();
        let finished = works.factory.flow_times().len();
        let events = match works.factory.wants_order() {
            true => works.factory.start(&order),
            false => works.step(),
        };
        let at = works.factory.now();
        let cause = events.last().map_or("", |event| event.fact.name());
        entries.extend(events.into_iter().map(|event| entry(event, at)));
        let has_left = works.factory.flow_times().len() > finished;
        let is_draining = has_left && works.factory.waiting().next().is_none();
        let is_telling =
            (works.factory.wants_order() || is_draining) && at > ago(BATCHES_IN_DETAIL);
        if opens_batch || is_telling || works.factory.is_empty() {
            keeper.apply(&std::mem::take(&mut entries)).await?;
            order.clone_from(&keeper.line.replan(at, cause, EFFORT).plan.order);
        }
    }
    keeper.commit().await.1?;
    Ok(keeper.line.events())
}

fn entry(mut event: Event, at: Time) -> Entry {
    // The live factory numbers its events from 1 again.
    event.source = Some("past".to_owned());
    let delivery = Delivery::Live;
    Entry::new(event, Receipt { at, delivery })
}
