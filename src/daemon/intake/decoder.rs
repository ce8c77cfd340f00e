//! Decodes a line's messages, and undoes what a panic did to the decoder's state.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::shop::Time;
use crate::wire::{Decoded, Decoder, DecoderState, Message};

/// The state is copied once the logged messages outweigh it, so copying costs less than decoding.
/// A small state is copied after this many bytes.
const MIN_LOG_BYTES: usize = 16 << 10;

/// The flag asks for sentences that explain the result.
type DecodeFn = fn(&Decoder, &Message, &mut DecoderState, bool) -> (Decoded, Vec<String>);

pub(super) struct GuardedDecoder {
    state: DecoderState,
    /// The state before the messages in `log`.
    checkpoint: DecoderState,
    log: Vec<LoggedMessage>,
    log_bytes: usize,
    /// The size of the state when it was last stored.
    state_bytes: usize,
    /// Tests replace it with one that panics.
    pub decode_fn: DecodeFn,
}

struct LoggedMessage {
    topic: String,
    payload: Vec<u8>,
    retained: bool,
    received_at: Option<Time>,
}

impl GuardedDecoder {
    pub fn new(state: DecoderState) -> Self {
        Self {
            checkpoint: state.clone(),
            state_bytes: serde_json::to_string(&state).map_or(0, |json| json.len()),
            state,
            log: Vec::new(),
            log_bytes: 0,
            decode_fn: |decoder, message, state, explain| match explain {
                true => decoder.explain(message, state),
                false => (decoder.decode(message, state), Vec::new()),
            },
        }
    }

    /// Returns none after a panic, and the state is then as if the message had not come.
    pub fn decode(
        &mut self,
        decoder: &Decoder,
        message: &Message,
        explain: bool,
    ) -> Option<(Decoded, Vec<String>)> {
        let decoding = || (self.decode_fn)(decoder, message, &mut self.state, explain);
        let outcome = catch_unwind(AssertUnwindSafe(decoding)).ok();
        if outcome.is_none() {
            self.roll_back(decoder);
            // A held message may have been the cause, and would be released again and again.
            self.state.drop_held();
        }
        self.log_bytes += message.topic.len() + message.payload.len();
        if outcome.is_none() || self.log_bytes > self.state_bytes.max(MIN_LOG_BYTES) {
            (self.checkpoint, self.log_bytes) = (self.state.clone(), 0);
            self.log.clear();
        } else {
            self.log.push(LoggedMessage {
                topic: message.topic.to_owned(),
                payload: message.payload.to_vec(),
                retained: message.retained,
                received_at: message.received_at,
            });
        }
        outcome
    }

    fn roll_back(&mut self, decoder: &Decoder) {
        self.state = std::mem::take(&mut self.checkpoint);
        for logged in &self.log {
            let message = Message {
                topic: &logged.topic,
                payload: &logged.payload,
                retained: logged.retained,
                received_at: logged.received_at,
            };
            decoder.decode(&message, &mut self.state);
        }
    }

    pub fn next_release(&self) -> Option<(Time, &str)> {
        self.state.next_release()
    }

    pub fn drop_held(&mut self) {
        self.state.drop_held();
        (self.checkpoint, self.log_bytes) = (self.state.clone(), 0);
        self.log.clear();
    }

    /// The state as JSON, if it must be stored again.
    pub fn take_changes(&mut self) -> Option<String> {
        if !self.state.take_changed() {
            return None;
        }
        let json = serde_json::to_string(&self.state).ok()?;
        self.state_bytes = json.len();
        Some(json)
    }
}
