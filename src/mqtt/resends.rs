//! Recognises a message that the broker sends again on the same connection.
//!
//! Some brokers do that when an acknowledgement takes long, which it does while a commit waits.

use std::collections::VecDeque;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::packet::Received;

/// More than a session's memory budget lets wait for a commit.
const REMEMBERED: usize = 16_384;

/// The packet ids of the latest messages, each with a short hash of its content.
#[derive(Default)]
pub(super) struct Deliveries(VecDeque<(u16, u16)>);

impl Deliveries {
    /// Notes the message, and returns whether it is a copy. The original's acknowledgement then
    /// answers both; a second one could confirm a later message that has been given the same id.
    pub fn is_copy(&mut self, message: &Received) -> bool {
        let Some(id) = message.id else {
            return false;
        };
        // The content is compared too, because some brokers pass on a publisher's own DUP flag.
        let hash = xxh3_64_with_seed(&message.payload, xxh3_64(message.topic.as_bytes())) as u16;
        let last_use = || self.0.iter().rfind(|(earlier, _)| *earlier == id);
        if message.is_resent && last_use() == Some(&(id, hash)) {
            return true;
        }
        if self.0.len() == REMEMBERED {
            self.0.pop_front();
        }
        self.0.push_back((id, hash));
        false
    }
}
