//! Real servers and the real binary, each on its own loopback port and in its own folder.

mod aedes;
mod browser;
mod certificates;
mod client;
mod daemon;
mod follower;
mod mosquitto;
mod postgres;
mod process;
mod prometheus;
mod proxy;
mod scratch;
mod scripted_broker;
pub mod shipped;
mod site;
mod traffic;

pub use aedes::Aedes;
pub use browser::Browser;
pub use client::Client;
pub use daemon::{Answer, Daemon};
pub use follower::{FollowingReplay, Reply};
pub use mosquitto::Mosquitto;
pub use postgres::Postgres;
pub use process::{Process, free_port, wait_for, wait_until};
pub use prometheus::{Alertmanager, Prometheus};
pub use proxy::{Proxy, Trap};
pub use scratch::Scratch;
pub use scripted_broker::{ScriptedBroker, Verdict};
pub use site::{Database, Outcome, Site, pipes};
pub use traffic::Traffic;

/// Makes a test on SQLite and one on Postgres of each `fn(Database)`.
#[macro_export]
macro_rules! on_each_database {
    ($($(#[$attribute:meta])* $test:ident),+ $(,)?) => {
        mod sqlite {
            $(#[test]
            $(#[$attribute])*
            fn $test() {
                super::$test($crate::support::Database::Sqlite);
            })+
        }

        mod postgres {
            $(#[test]
            #[ignore = "needs Postgres"]
            fn $test() {
                super::$test($crate::support::Database::postgres());
            })+
        }
    };
}
