//! `betaflow replay`

mod follower;
mod input;
mod logs;
mod player;
mod record;
mod unheard;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::sync::Arc;

use chrono::Utc;

use self::follower::Follower;
use self::input::ReplayInput;
use self::player::{Player, ReplayOptions, ReplayPlanning};
use self::unheard::UnheardMessages;
use super::common::{BadInput, SettingsFile, is_standard_input};
use super::tables::{BadRows, TableFlags, read_by_line, say, say_notes};
use crate::config::{LineSettings, Settings};
use crate::daemon::instance_name;
use crate::export::parse_moment;
use crate::store::{Access, Location, Store};
use crate::wire::{DecoderState, LogTable};

const EXAMPLES: &str = "\
Each line of the file is an event, an array of events, or a captured {topic, payload, timestamp}.
Or the file is an operation log in CSV or xlsx, as for `import`.

Examples:
  betaflow replay mes-export.csv --config plant.toml --track-record
  betaflow replay events.jsonl --last --until 2026-03-02T08:16:40Z
  mosquitto_sub -t '#' -F %j -W 60 > capture.jsonl
  betaflow replay capture.jsonl --config plant.toml --explain --last
  betaflow replay - --follow --config shop.toml";

/// Run recorded events or an operation log on their own clock, and print what would be published
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ReplayCommand {
    /// JSON lines, a CSV or xlsx table, or - for standard input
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
    /// Print how true the forecasts were, in place of the messages
    #[arg(long, conflicts_with_all = ["last", "follow"])]
    track_record: bool,
    #[command(flatten)]
    table: TableFlags,
}

#[derive(Default)]
struct ReplayStore {
    store: Option<Store>,
    /// The folder of a database that is deleted at the end.
    _scratch: Option<tempfile::TempDir>,
}

impl ReplayStore {
    async fn close(self) {
        if let Some(store) = &self.store {
            store.close().await;
        }
    }
}

impl ReplayCommand {
    pub async fn execute(self) -> anyhow::Result<()> {
        let settings = Settings::load(&self.settings.overrides(self.database.as_ref()))?;
        let lines = match &self.line {
            Some(name) => vec![settings.line(Some(name))?],
            None => settings.lines.values().collect(),
        };
        if self.follow {
            return self.follow(&settings, &lines).await;
        }
        let input = ReplayInput::open(&self.file)?;
        match self.table.are_given() || input.is_table()? {
            true => self.play_logs(&settings, &lines, &input).await,
            false => self.play_recording(&settings, &lines, &input).await,
        }
    }

    /// The track record is read from a database, so it needs one even if nothing is to be kept.
    async fn open_store(&self, settings: &Settings) -> anyhow::Result<ReplayStore> {
        let (location, scratch) = match (&self.database, self.track_record) {
            (Some(_), _) => (settings.database.clone(), None),
            (None, true) => {
                let folder = tempfile::tempdir()?;
                (
                    Location::Sqlite(folder.path().join("replay.db")),
                    Some(folder),
                )
            }
            (None, false) => return Ok(ReplayStore::default()),
        };
        Ok(ReplayStore {
            store: Some(Store::open(&location, Access::Write, &instance_name()).await?),
            _scratch: scratch,
        })
    }

    async fn follow(
        &self,
        settings: &Settings,
        lines: &[&Arc<LineSettings>],
    ) -> anyhow::Result<()> {
        let conflict = match (self.last, &self.until) {
            (true, _) => Some(
                "--last gives one plan in all, and --follow one for each line of input; leave one of them out",
            ),
            (_, Some(_)) => Some(
                "--until cannot be used with --follow, which answers every line; end the input at that time instead",
            ),
            _ if self.table.are_given() => {
                Some("--follow reads events, so it takes no --column or --dates")
            }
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
        let mut follower = Follower::open(lines, store.store.as_ref(), self.explain).await?;
        while let Some(text) = follower::read_line(&mut input).map_err(unreadable)? {
            follower.answer(&text).await?;
        }
        follower.finish().await?;
        store.close().await;
        Ok(())
    }

    /// `planning` holds unless only the last plan is wanted.
    fn options(
        &self,
        lines: &[&Arc<LineSettings>],
        planning: ReplayPlanning,
    ) -> Result<ReplayOptions, BadInput> {
        let zone = lines.iter().find_map(|line| line.dialect.timezone);
        let until = self
            .until
            .as_ref()
            .map(|text| parse_moment(text, zone, Utc::now()));
        Ok(ReplayOptions {
            until: until
                .transpose()
                .map_err(|why| BadInput(format!("--until: {why}")))?,
            planning: if self.last {
                ReplayPlanning::AtEnd
            } else {
                planning
            },
            explains: self.explain,
            prints: !self.track_record,
        })
    }

    async fn play_recording(
        &self,
        settings: &Settings,
        lines: &[&Arc<LineSettings>],
        input: &ReplayInput<'_>,
    ) -> anyhow::Result<()> {
        let options = self.options(lines, ReplayPlanning::Throughout)?;
        let zone = lines.iter().find_map(|line| line.dialect.timezone);
        let mut starts: Vec<_> = lines
            .iter()
            .map(|_| (None, DecoderState::default()))
            .collect();
        for message in input.messages(zone)? {
            let message = message?;
            if message.topic.is_none() {
                settings.line(self.line.as_deref())?;
            }
            for (line, (time, memory)) in lines.iter().zip(&mut starts) {
                *time = time.or_else(|| player::time_in(line, &message, memory));
            }
        }
        let store = self.open_store(settings).await?;
        let mut players = Vec::new();
        for (line, (first_time, _)) in lines.iter().zip(starts) {
            players.push(Player::open(line, store.store.as_ref(), first_time, options).await?);
        }

        let mut unheard = UnheardMessages::new(self.explain);
        for message in input.messages(zone)? {
            let (message, mut is_heard) = (message?, false);
            for player in players.iter_mut().filter(|it| it.listens_to(&message)) {
                is_heard = true;
                player.play(&message).await?;
            }
            if !is_heard {
                unheard.add(&message)?;
            }
        }
        for player in &mut players {
            self.finish(player, &store).await?;
        }
        store.close().await;
        Ok(unheard.report()?)
    }

    async fn play_logs(
        &self,
        settings: &Settings,
        lines: &[&Arc<LineSettings>],
        input: &ReplayInput<'_>,
    ) -> anyhow::Result<()> {
        let options = self.options(lines, ReplayPlanning::ForNewJobs)?;
        let (path, named) = (&self.file, self.line.as_deref());
        let hints = self.table.hints(lines.iter().copied())?;
        let table = LogTable::open(&input.bytes(u64::MAX)?, &hints);
        let table = table.map_err(|error| BadInput::in_file(path, error))?;
        let is_playable = table.require_jobs().and_then(|()| table.require_times());
        is_playable.map_err(|error| BadInput::in_file(path, error))?;
        let logs = read_by_line(path, table, settings, named)?;
        let (store, mut bad_rows) = (self.open_store(settings).await?, BadRows::of(path));
        for mut of_line in logs {
            say_notes(&of_line.log.notes)?;
            bad_rows.add(std::mem::take(&mut of_line.log.bad_rows))?;
            let first_time = logs::first_time(&of_line.log);
            let mut player =
                Player::open(&of_line.line, store.store.as_ref(), first_time, options).await?;
            if player.has_past() {
                say(
                    "Note: the line starts from what the database holds. If this log was imported there, \
                     its work is learned twice, and the forecasts know their own future.",
                )?;
            }
            logs::play_log(&mut player, &of_line).await?;
            self.finish(&mut player, &store).await?;
        }
        store.close().await;
        Ok(bad_rows.verdict("replay the file again")?)
    }

    async fn finish(&self, player: &mut Player, store: &ReplayStore) -> anyhow::Result<()> {
        player.finish().await?;
        match store.store.as_ref().filter(|_| self.track_record) {
            Some(store) => record::print_track_record(store, player).await,
            None => Ok(()),
        }
    }
}
