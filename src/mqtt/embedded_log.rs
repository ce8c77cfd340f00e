//! Logs why the embedded broker turned a client away.
//!
//! The broker refuses some clients before it asks us, and says so only in its own log, which is not
//! shown. This picks out that one message, which holds no password.

use std::fmt;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

const TARGET: &str = "mqtt5::broker::client_handler";
const PREFIX: &str = "Connect error: ";
const LONGEST_CAUSE: usize = 200;
/// A refused client tries again and again, so each cause is logged only once in this time.
const QUIET_TIME: Duration = Duration::from_secs(60);
const CAUSES_IN_QUIET_TIME: usize = 20;

#[derive(Default)]
struct RefusalLog {
    recent: Mutex<Vec<(String, Instant)>>,
}

pub fn embedded_broker_log<S: Subscriber + for<'a> LookupSpan<'a>>() -> impl Layer<S> {
    let filter = filter_fn(|it| it.target() == TARGET && *it.level() == Level::WARN);
    RefusalLog::default().with_filter(filter.with_max_level_hint(Level::WARN))
}

impl<S: Subscriber> Layer<S> for RefusalLog {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let mut message = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            if field.name() == "message" {
                message = format!("{value:?}");
            }
        });
        let Some(cause) = message.strip_prefix(PREFIX) else {
            return;
        };
        let cause: String = cause.chars().take(LONGEST_CAUSE).collect();
        let mut recent = self.recent.lock();
        recent.retain(|(_, at)| at.elapsed() < QUIET_TIME);
        if recent.len() == CAUSES_IN_QUIET_TIME || recent.iter().any(|(it, _)| *it == cause) {
            return;
        }
        recent.push((cause.clone(), Instant::now()));
        // tracing does not allow logging from within a layer.
        tokio::spawn(async move {
            tracing::warn!(
                "the embedded broker refused a client: {cause:?}. A client must use MQTT 3.1.1 \
                 or 5, not 3.1, a client id with no / or \\, and the user name and password in \
                 [mqtt], if those are set"
            );
        });
    }
}
