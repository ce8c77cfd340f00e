//! `betaflow replay`

mod follower;
mod player;
mod unheard;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::sync::Arc;

use chrono::Utc;

use self::follower::Follower;
use self::player::{Player, ReplayOptions, ReplayPlanning};
use self::unheard::UnheardMessages;
use super::common::{BadInput, SettingsFile, is_standard_input, read_input};
use crate::config::{LineSettings, Settings};
use crate::daemon::instance_name;
use crate::export::parse_moment;
use crate::store::{Access, Store, StoreError};
use crate::wire::read_recording;

const EXAMPLES: &str = "\
Each line of the file is an event, an array of events, or a captured {topic, payload, timestamp}.

Examples:
  betaflow replay events.jsonl --last --until 2026-03-02T08:16:40Z
  mosquitto_sub -t '#' -F %j -W 60 > capture.jsonl
  betaflow replay capture.jsonl --config plant.toml --explain --last
  betaflow replay - --follow --config shop.toml";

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
    /// Answer each line of the input as it comes, ending with exactly one plan
    #[arg(long)]
    follow: bool,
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
        let store = match self.follow {
            true => self.follow(&settings, &lines).await?,
            false => self.play_all(&settings, &lines).await?,
        };
        if let Some(store) = store {
            store.close().await;
        }
        Ok(())
    }

    async fn open_store(&self, settings: &Settings) -> Result<Option<Store>, StoreError> {
        if self.database.is_none() {
            return Ok(None);
        }
        let store = Store::open(&settings.database, Access::Write, &instance_name()).await;
        store.map(Some)
    }

    async fn follow(
        &self,
        settings: &Settings,
        lines: &[&Arc<LineSettings>],
    ) -> anyhow::Result<Option<Store>> {
        let conflict = match (self.last, &self.until) {
            (true, _) => Some(
                "--last gives one plan in all, and --follow one for each line of input; leave one of them out",
            ),
            (_, Some(_)) => Some(
                "--until cannot be used with --follow, which answers every line; end the input at that time instead",
            ),
            _ => None,
        };
        if let Some(reason) = conflict {
            return Err(BadInput(reason.to_owned()).into());
        }
        let unreadable = |cause| BadInput::in_file(&self.file, cause);
        let mut input: Box<dyn BufRead> = match is_standard_input(&self.file) {
            true => Box::new(std::io::stdin().lock()),
            false => Box::new(BufReader::new(File::open(&self.file).map_err(unreadable)?)),
        };
        let store = self.open_store(settings).await?;
        let mut follower = Follower::open(lines, store.as_ref(), self.explain).await?;
        while let Some(text) = follower::read_line(&mut input).map_err(unreadable)? {
            follower.answer(&text).await?;
        }
        follower.finish().await?;
        Ok(store)
    }

    async fn play_all(
        &self,
        settings: &Settings,
        lines: &[&Arc<LineSettings>],
    ) -> anyhow::Result<Option<Store>> {
        let zone = lines.iter().find_map(|line| line.dialect.timezone);
        let until = self
            .until
            .as_ref()
            .map(|text| parse_moment(text, zone, Utc::now()))
            .transpose();
        let options = ReplayOptions {
            until: until.map_err(|why| BadInput(format!("--until: {why}")))?,
            planning: match self.last {
                true => ReplayPlanning::AtEnd,
                false => ReplayPlanning::Throughout,
            },
            explains: self.explain,
        };
        let recording = read_recording(&read_input(&self.file)?, zone);
        let recording = recording.map_err(|error| BadInput::in_file(&self.file, error))?;
        if recording.iter().any(|message| message.topic.is_none()) {
            settings.line(self.line.as_deref())?;
        }
        let store = self.open_store(settings).await?;
        let mut players = Vec::new();
        for line in lines {
            let first_time = player::first_time(line, &recording);
            players.push(Player::open(line, store.as_ref(), first_time, options).await?);
        }

        let mut unheard = UnheardMessages::new(self.explain);
        for message in &recording {
            let mut is_heard = false;
            for player in players.iter_mut().filter(|it| it.listens_to(message)) {
                is_heard = true;
                player.play(message).await?;
            }
            if !is_heard {
                unheard.add(message)?;
            }
        }
        for player in &mut players {
            player.finish().await?;
        }
        unheard.report()?;
        Ok(store)
    }
}
