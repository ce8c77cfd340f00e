//! The broker aedes, from npm.

use std::path::Path;
use std::process::Command;

use super::{Process, Site, free_port};

pub struct Aedes {
    pub port: u16,
    pub websocket_port: u16,
    _process: Process,
}

impl Aedes {
    /// It runs in the site's folder; see `tests/aedes/broker.js`.
    pub fn start(site: &Site) -> Self {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let (port, websocket_port) = (free_port(), free_port());
        let mut node = Command::new("node");
        node.arg(root.join("tests/aedes/broker.js"))
            .args([port, websocket_port].map(|port| port.to_string()))
            .env("NODE_PATH", root.join("target/aedes/node_modules"))
            .current_dir(site.path(""));
        let process = Process::spawn(&mut node, &site.path("aedes.log"));
        process.wait_for_log("listening");
        Self {
            port,
            websocket_port,
            _process: process,
        }
    }
}
