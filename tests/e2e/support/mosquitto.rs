//! A Mosquitto that queues without limit and keeps its sessions over a clean restart.

use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::{Process, free_port, wait_until};

pub struct Mosquitto {
    pub port: u16,
    process: Option<Process>,
    folder: TempDir,
}

impl Mosquitto {
    pub fn start() -> Self {
        Self::start_with("allow_anonymous true")
    }

    /// `settings` follow the listener's line, and must say who may connect.
    pub fn start_with(settings: &str) -> Self {
        let (port, folder) = (free_port(), tempfile::tempdir().unwrap());
        // `user root` only stops a Mosquitto started by root from becoming someone who cannot
        // read the test's files.
        let settings = format!(
            "user root\npersistence true\npersistence_location {}/\nmax_queued_messages 0\n\
             max_inflight_messages 1000\nset_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n",
            folder.path().display()
        );
        fs::write(folder.path().join("mosquitto.conf"), settings).unwrap();
        let mut broker = Self {
            port,
            process: None,
            folder,
        };
        broker.resume();
        broker
    }

    pub fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    pub fn stop(&mut self) {
        let mut process = self.process.take().unwrap();
        process.signal("TERM");
        process.wait();
    }

    /// Has it read its access rules again.
    pub fn reload(&self) {
        self.process.as_ref().unwrap().signal("HUP");
    }

    pub fn log(&self) -> String {
        self.process.as_ref().unwrap().log()
    }

    /// A restart that keeps no session and no retained message.
    pub fn forget_all(&mut self) {
        self.stop();
        fs::remove_file(self.folder.path().join("mosquitto.db")).unwrap();
        self.resume();
    }

    pub fn resume(&mut self) {
        let debian = Path::new("/usr/sbin/mosquitto");
        let mut command = Command::new(if debian.exists() {
            debian
        } else {
            Path::new("mosquitto")
        });
        command
            .arg("-c")
            .arg(self.folder.path().join("mosquitto.conf"));
        self.process = Some(Process::spawn(
            &mut command,
            &self.folder.path().join("mosquitto.log"),
        ));
        wait_until("Mosquitto to listen", || {
            TcpStream::connect(("127.0.0.1", self.port)).is_ok()
        });
    }

    /// Through the real `mosquitto_pub`, at QoS 1.
    pub fn publish(&self, topic: &str, payload: &str) {
        let port = self.port.to_string();
        let arguments = [
            "-h",
            "127.0.0.1",
            "-p",
            &port,
            "-q",
            "1",
            "-t",
            topic,
            "-m",
            payload,
        ];
        assert!(
            Command::new("mosquitto_pub")
                .args(arguments)
                .status()
                .unwrap()
                .success()
        );
    }
}
