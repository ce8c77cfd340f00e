//! `betaflow replay`

mod player;

use std::io::Write;
use std::path::PathBuf;

use anyhow::bail;
use chrono::{TimeZone, Utc};

use self::player::{Player, ReplayOptions};
use super::common::{BadInput, SettingsFile, read_input};
use crate::config::Settings;
use crate::daemon::{DurableLine, instance_name};
use crate::export::{parse_moment, printable};
use crate::store::{Access, ClaimKind, Store, StoreError};
use crate::wire::read_recording;

const EXAMPLES: &str = "\
Each line of the file is an event, an array of events, or a captured {topic, payload, timestamp}.

Examples:
  betaflow replay events.jsonl --last --until 2026-03-02T08:16:40Z
  mosquitto_sub -t '#' -F %j -W 60 > capture.jsonl
  betaflow replay capture.jsonl --config plant.toml --explain --last";

/// Run recorded events on their own clock, and print what would be published
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ReplayCommand {
    /// JSON lines, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    settings: SettingsFile,
    /// Only this line; needed for bare events if there are several
    #[arg(long)]
    line: Option<String>,
    /// Start from this database and store in it [default: store nothing]
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// Leave out what is later, and end with a plan as of this time
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// Compute no plan but the last
    #[arg(long)]
    last: bool,
    /// Say on standard error what each message became, or why it became nothing
    #[arg(long)]
    explain: bool,
}

impl ReplayCommand {
    pub async fn execute(self) -> anyhow::Result<()> {
        let settings = Settings::load(&self.settings.overrides(self.database.as_ref()))?;
        let lines = match &self.line {
            Some(name) => vec![settings.line(Some(name))?],
            None => settings.lines.values().collect(),
        };
        let zone = lines.iter().find_map(|line| line.dialect.timezone);
        let until = self
            .until
            .as_ref()
            .map(|text| parse_moment(text, zone, Utc::now()))
            .transpose();
        let until = until.map_err(|why| BadInput(format!("--until: {why}")))?;
        let recording = read_recording(&read_input(&self.file)?, zone);
        let recording = recording.map_err(|error| BadInput::in_file(&self.file, error))?;
        if recording.iter().any(|message| message.topic.is_none()) {
            settings.line(self.line.as_deref())?;
        }
        let store = match self.database {
            Some(_) => {
                Some(Store::open(&settings.database, Access::Write, &instance_name()).await?)
            }
            None => None,
        };

        let mut players = Vec::new();
        for &line in &lines {
            let durable = match &store {
                None => DurableLine::in_memory(line.clone()),
                Some(store) => {
                    match DurableLine::claim(store, line.clone(), ClaimKind::Command).await {
                        Err(StoreError::NotOwner) => bail!(
                            "a daemon is running on this database; stop it, or pass another --database"
                        ),
                        claimed => claimed?,
                    }
                }
            };
            // A fixed time, so that a file with none still gives the same output on every run.
            let timeless = Utc
                .with_ymd_and_hms(2000, 1, 1, 0, 0, 0)
                .single()
                .unwrap_or_default();
            let first = player::first_time(line, &recording).or(durable.line().last_receipt());
            let start = first.into_iter().chain(until).min();
            let options = ReplayOptions {
                until,
                only_last: self.last,
                explains: self.explain,
            };
            players.push(Player::new(durable, start.unwrap_or(timeless), options));
        }

        let mut unheard = Vec::new();
        for message in &recording {
            let mut is_heard = false;
            for player in players
                .iter_mut()
                .filter(|player| player.listens_to(message))
            {
                is_heard = true;
                player.play(message).await?;
            }
            if !is_heard {
                unheard.push(message);
                if self.explain {
                    player::explain(message, &["no line listens on this topic".to_owned()])?;
                }
            }
        }
        for player in &mut players {
            player.finish().await?;
        }
        if let Some(store) = store {
            store.close().await;
        }
        if let Some(topic) = unheard.first().and_then(|message| message.topic.as_deref()) {
            let (count, topic) = (unheard.len(), printable(topic));
            writeln!(
                std::io::stderr(),
                "{count} messages were on topics that no line listens on, such as {topic}"
            )?;
        }
        Ok(())
    }
}
