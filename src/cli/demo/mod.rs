//! `betaflow demo`

mod commentary;
mod live;
mod past;
mod shops;
mod simulation;

use std::io::{Write, stdout};

use chrono::{SubsecRound, Utc};
use futures_util::future::try_join_all;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

use self::commentary::Commentary;
use self::live::LiveLine;
use self::simulation::BatchSimulation;
use super::run::{Service, stop_on_signal};
use crate::daemon::instance_name;
use crate::store::{Access, Store};

/// Watch the daemon run a simulated factory, on free ports and with a temporary database
#[derive(clap::Args)]
#[command(after_help = "Example:\n  betaflow demo")]
pub struct DemoCommand {}

impl DemoCommand {
    pub async fn execute(self) -> anyhow::Result<()> {
        let stop = stop_on_signal()?;
        let scratch = tempfile::Builder::new()
            .prefix("betaflow-demo-")
            .tempdir()?;
        let settings = shops::settings(scratch.path())?;
        let now = || Utc::now().trunc_subsecs(3);

        let store = Store::open(&settings.database, Access::Write, &instance_name()).await?;
        let mut pasts = Vec::new();
        for shop in shops::all() {
            let (store, line) = (store.clone(), settings.line(Some(shop.line))?.clone());
            // Each line gets a thread, because planning would block the async runtime.
            pasts.push(tokio::task::spawn_blocking(move || {
                let past = past::store_past(&store, line.clone(), &shop, now());
                let events = Handle::current().block_on(past)?;
                anyhow::Ok((shop, line, events))
            }));
        }
        let mut lines = Vec::new();
        for past in pasts {
            lines.push(past.await??);
        }
        store.close().await;

        let topics = settings.line(Some(shops::SHOWN))?.topics.of("#");
        let machines = settings.line(Some(shops::SHOP))?.topics.of("next/+");
        let database = settings.database.to_string();
        let service = Service::open(settings).await?;
        let (address, broker) = (service.address, service.daemon.broker());
        writeln!(stdout(), "{}\n", shops::STORY)?;
        writeln!(stdout(), "  Live page  http://{address}/")?;
        writeln!(stdout(), "  Metrics    http://{address}/metrics")?;
        writeln!(
            stdout(),
            "  Broker     {broker}, topics {topics} and {machines}"
        )?;
        writeln!(stdout(), "  Database   {database}\n")?;
        writeln!(stdout(), "Press Ctrl-C to stop.\n\n{}", Commentary::HEADING)?;

        let live_lines = lines.into_iter().map(|(shop, line, events)| {
            let blueprint = shop.live_blueprint(&line.rules);
            let simulation = BatchSimulation::new(blueprint, shop.allowance, shop.seed, now());
            let mut live = LiveLine::new(line, simulation, broker.clone(), events);
            live.commentary = (shop.line == shops::SHOWN).then(Commentary::default);
            live.play()
        });
        let playing = async {
            let outcome = stop.run_until_cancelled(try_join_all(live_lines)).await;
            stop.cancel();
            outcome.transpose().map(drop)
        };
        let running = async {
            let _stop_live_lines = stop.drop_guard_ref();
            service.run(mpsc::channel(1).1, stop.clone()).await
        };
        let (played, ran) = tokio::join!(playing, running);
        ran.and(played)
    }
}
