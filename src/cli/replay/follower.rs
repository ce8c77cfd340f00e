//! Answers input a line at a time, each with exactly one plan, so that a simulator can steer by it.

use std::io::{self, BufRead, Read, Write};
use std::sync::Arc;

use super::player::{MESSAGES_PER_COMMIT, Player, ReplayOptions, ReplayPlanning, first_time};
use super::unheard::UnheardMessages;
use crate::config::LineSettings;
use crate::shop::Time;
use crate::shop::limits::MESSAGE_BYTES;
use crate::store::Store;
use crate::wire::{Recorded, read_recording};

/// A captured message may be written in hexadecimal or with escapes, which makes it longer.
const LONGEST_INPUT: usize = 8 * MESSAGE_BYTES;

pub struct Follower<'a> {
    store: Option<&'a Store>,
    options: ReplayOptions,
    lines: Vec<FollowedLine>,
    /// The line whose plan was the last answer.
    answering: usize,
    inputs_read: usize,
    unheard: UnheardMessages,
}

struct FollowedLine {
    settings: Arc<LineSettings>,
    player: Player,
    start: ClockStart,
}

/// Events that come before the first time in the input take place at that time. It is not known
/// when they are answered, so they are played again once it is.
enum ClockStart {
    /// The messages so far, by line of input. None of them has been committed.
    Unknown(Vec<Vec<Recorded>>),
    /// Too many messages came with no time to keep them all.
    Missed,
    Known,
}

/// The next line, or none at the end. Of a line that is too long only the start is kept.
pub fn read_line(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut text = Vec::new();
    let most = LONGEST_INPUT as u64 + 1;
    input.by_ref().take(most).read_until(b'\n', &mut text)?;
    if text.len() > LONGEST_INPUT && !text.ends_with(b"\n") {
        input.skip_until(b'\n')?;
    }
    Ok(Some(text).filter(|text| !text.is_empty()))
}

impl<'a> Follower<'a> {
    pub async fn open(
        settings: &[&Arc<LineSettings>],
        store: Option<&'a Store>,
        explains: bool,
    ) -> anyhow::Result<Self> {
        let options = ReplayOptions {
            until: None,
            planning: ReplayPlanning::OnRequest,
            explains,
            prints: true,
        };
        let mut lines = Vec::new();
        for &line in settings {
            lines.push(FollowedLine {
                settings: line.clone(),
                player: Player::open(line, store, None, options).await?,
                start: ClockStart::Unknown(Vec::new()),
            });
        }
        Ok(Self {
            store,
            options,
            lines,
            answering: 0,
            inputs_read: 0,
            unheard: UnheardMessages::new(explains),
        })
    }

    /// The plan is that of the first line that hears the input, or else of the last that answered.
    pub async fn answer(&mut self, text: &[u8]) -> anyhow::Result<()> {
        self.inputs_read += 1;
        let messages = match self.read(text) {
            Ok(messages) => messages,
            Err(reason) => {
                self.lines[self.answering]
                    .player
                    .reject(reason, text.trim_ascii())?;
                Vec::new()
            }
        };
        for message in &messages {
            if !self.lines.iter().any(|it| it.player.listens_to(message)) {
                self.unheard.add(message)?;
            }
        }
        let hears = |line: &FollowedLine| messages.iter().any(|it| line.player.listens_to(it));
        self.answering = self.lines.iter().position(hears).unwrap_or(self.answering);
        let received_at = messages.iter().filter_map(|it| it.received_at).max();
        for (index, line) in self.lines.iter_mut().enumerate() {
            if index != self.answering && !hears(line) {
                continue;
            }
            let heard = messages.iter().filter(|it| line.player.listens_to(it));
            let heard: Vec<Recorded> = heard.cloned().collect();
            if !matches!(line.start, ClockStart::Known)
                && let Some(time) = first_time(&line.settings, &heard).or(received_at)
            {
                line.start_clock(time, self.store, self.options).await?;
            }
            line.play(heard, received_at).await?;
        }
        Ok(self.lines[self.answering].player.print_plan()?)
    }

    fn read(&self, text: &[u8]) -> Result<Vec<Recorded>, String> {
        if text.len() > LONGEST_INPUT {
            return Err(format!(
                "a line of input may have at most {} MiB",
                LONGEST_INPUT >> 20
            ));
        }
        let zone = self
            .lines
            .iter()
            .find_map(|it| it.settings.dialect.timezone);
        let mut messages = read_recording(text, zone).map_err(|error| error.reason)?;
        if self.lines.len() > 1 && messages.iter().any(|it| it.topic.is_none()) {
            let reason =
                "the settings have several lines, so send {topic, payload}, or pass --line";
            return Err(reason.to_owned());
        }
        for message in &mut messages {
            message.line = self.inputs_read;
        }
        Ok(messages)
    }

    pub async fn finish(mut self) -> anyhow::Result<()> {
        for line in &mut self.lines {
            line.player.commit().await?;
        }
        Ok(self.unheard.report()?)
    }
}

impl FollowedLine {
    async fn play(
        &mut self,
        messages: Vec<Recorded>,
        received_at: Option<Time>,
    ) -> anyhow::Result<()> {
        let before = self.player.clock();
        play_and_plan(&mut self.player, &messages, received_at).await?;
        // A mapping may find a time only with what it remembers of earlier messages.
        if self.player.clock() != before {
            self.start = ClockStart::Known;
        }
        if let ClockStart::Unknown(inputs) = &mut self.start {
            // The first input gives a plan even if it is empty, and revisions must come out the same.
            if inputs.is_empty() || !messages.is_empty() {
                inputs.push(messages);
            }
            let sizes = inputs.iter().flatten().map(|message| message.payload.len());
            if sizes.clone().count() < MESSAGES_PER_COMMIT && sizes.sum::<usize>() <= LONGEST_INPUT
            {
                return Ok(());
            }
            self.start = ClockStart::Missed;
        }
        Ok(self.player.commit().await?)
    }

    async fn start_clock(
        &mut self,
        time: Time,
        store: Option<&Store>,
        options: ReplayOptions,
    ) -> anyhow::Result<()> {
        match std::mem::replace(&mut self.start, ClockStart::Known) {
            ClockStart::Unknown(inputs) => {
                self.player = Player::open(&self.settings, store, Some(time), options).await?;
                if !inputs.is_empty() {
                    self.player.mute();
                    for messages in &inputs {
                        play_and_plan(&mut self.player, messages, None).await?;
                    }
                    self.player.unmute()?;
                }
            }
            ClockStart::Missed => writeln!(
                io::stderr(),
                "Warning: the first time in the input, {time}, came too late for the events before \
                 it, which stay dated {}. Give the first event an `at`",
                self.player.clock()
            )?,
            ClockStart::Known => {}
        }
        Ok(())
    }
}

async fn play_and_plan(
    player: &mut Player,
    messages: &[Recorded],
    received_at: Option<Time>,
) -> anyhow::Result<()> {
    for message in messages {
        player.play(message).await?;
    }
    player.release_until(received_at).await?;
    player.move_clock(received_at)?;
    Ok(player.update_plan()?)
}
