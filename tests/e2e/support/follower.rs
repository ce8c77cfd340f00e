//! A running `betaflow replay - --follow`.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::Value;

use super::Site;

/// Killed when dropped.
pub struct FollowingReplay {
    child: Child,
    lines: Receiver<String>,
}

/// What was printed for one line of input.
#[derive(Debug)]
pub struct Reply {
    pub plan: Value,
    /// The topics and payloads that came before the plan.
    pub others: Vec<(String, Value)>,
}

impl FollowingReplay {
    pub fn start(site: &Site, flags: &[&str]) -> Self {
        let mut command = site.command(&[&["replay", "-", "--follow"], flags].concat());
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            output
                .lines()
                .map_while(Result::ok)
                .try_for_each(|it| sender.send(it))
        });
        Self { child, lines }
    }

    #[track_caller]
    pub fn send(&mut self, input: impl ToString) -> Reply {
        self.send_bytes(input.to_string().as_bytes())
    }

    /// Writes one line, and reads up to the first plan while the input stays open.
    #[track_caller]
    pub fn send_bytes(&mut self, input: &[u8]) -> Reply {
        let stdin = self.child.stdin.as_mut().unwrap();
        stdin.write_all(&[input, b"\n"].concat()).unwrap();
        let mut others = Vec::new();
        loop {
            let line = self.lines.recv_timeout(Duration::from_secs(60));
            let mut message: Value = serde_json::from_str(&line.expect("a plan")).unwrap();
            let topic = message["topic"].as_str().unwrap().to_owned();
            let payload = message["payload"].take();
            if topic.ends_with("/plan") {
                return Reply {
                    plan: payload,
                    others,
                };
            }
            others.push((topic, payload));
        }
    }

    /// Ends the input, after which nothing more may be printed. Returns the standard error.
    #[track_caller]
    pub fn end(mut self) -> String {
        drop(self.child.stdin.take());
        let mut errors = String::new();
        self.child
            .stderr
            .take()
            .unwrap()
            .read_to_string(&mut errors)
            .unwrap();
        assert!(self.child.wait().unwrap().success(), "{errors}");
        assert_eq!(self.lines.iter().collect::<Vec<_>>(), [""; 0]);
        errors
    }
}

impl Reply {
    /// The payloads on topics that end so.
    pub fn on(&self, leaf: &str) -> Vec<&Value> {
        let others = self
            .others
            .iter()
            .filter(|(topic, _)| topic.ends_with(leaf));
        others.map(|(_, payload)| payload).collect()
    }
}

impl Drop for FollowingReplay {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
