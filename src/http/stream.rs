//! A line's plans as server-sent events.

use std::sync::Arc;

use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{Stream, stream};
use tokio::time::timeout;

use super::lines::RequestedLine;
use crate::shop::Plan;

/// Begins with the current plan. A slow reader skips to the latest, and holds nothing up.
pub(super) async fn plans(
    line: RequestedLine,
) -> Sse<impl Stream<Item = Result<Event, axum::Error>>> {
    let changes = line.handle.watch();
    let plans = stream::unfold(
        (line, changes, None::<Arc<Plan>>),
        |(line, mut changes, sent)| async move {
            loop {
                let settings = line.handle.settings();
                // The stream ends with its line.
                line.state
                    .line(&settings.rules.name)
                    .filter(|now| Arc::ptr_eq(now, &line.handle))?;
                let is_owned = changes.borrow_and_update().is_some();
                // An instance that does not own the line hears of no change, so it reads it every refresh.
                if !is_owned && sent.is_some() {
                    let _ = timeout(settings.rules.refresh, changes.changed()).await;
                }
                let plan = line.state.plan(&line.handle).await.ok();
                match plan.filter(|plan| !sent.as_ref().is_some_and(|sent| Arc::ptr_eq(sent, plan)))
                {
                    Some(plan) => {
                        let event = Event::default().event("plan").json_data(&*plan);
                        return Some((event, (line, changes, Some(plan))));
                    }
                    None => drop(timeout(settings.rules.refresh, changes.changed()).await),
                }
            }
        },
    );
    Sse::new(plans).keep_alive(KeepAlive::default())
}
