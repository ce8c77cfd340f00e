//! Counts the messages on topics that no line listens on.

use std::io::{self, Write};

use super::player::explain;
use crate::export::printable;
use crate::wire::Recorded;

pub struct UnheardMessages {
    explains: bool,
    count: u64,
    first_topic: Option<String>,
}

impl UnheardMessages {
    pub fn new(explains: bool) -> Self {
        Self {
            explains,
            count: 0,
            first_topic: None,
        }
    }

    pub fn add(&mut self, message: &Recorded) -> io::Result<()> {
        self.count += 1;
        if self.first_topic.is_none() {
            self.first_topic.clone_from(&message.topic);
        }
        match self.explains {
            true => explain(message, &["no line listens on this topic".to_owned()]),
            false => Ok(()),
        }
    }

    pub fn report(&self) -> io::Result<()> {
        let Some(topic) = &self.first_topic else {
            return Ok(());
        };
        let (count, topic) = (self.count, printable(topic));
        writeln!(
            io::stderr(),
            "{count} messages were on topics that no line listens on, such as {topic}"
        )
    }
}
