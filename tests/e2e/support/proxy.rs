//! A loopback link that can be cut, hung or slowed.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::{free_port, wait_until};

pub struct Proxy {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

/// What befalls the one connection on which a client next sends some text.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Trap {
    /// The server never gets it.
    Cut,
    /// The server gets all but the last bytes, and then nothing, not even the end of the connection.
    HangHalfway,
    /// All goes on until the server answers with this text, which the client never gets.
    CutAtAnswer(&'static str),
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum Mode {
    #[default]
    Open,
    Slow,
    Hung,
    Cut,
    Gone,
}

#[derive(Default)]
struct State {
    mode: Mode,
    links: Vec<Arc<Link>>,
    trap: Option<(&'static str, Trap)>,
    has_sprung: bool,
}

struct Link {
    client: TcpStream,
    server: TcpStream,
    is_hung: AtomicBool,
    fatal_answer: Mutex<Option<&'static str>>,
}

impl Proxy {
    pub fn to(target: u16) -> Self {
        let (port, state) = (free_port(), Arc::<Mutex<State>>::default());
        let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
        let shared = state.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let mut state = shared.lock().unwrap();
                match state.mode {
                    Mode::Gone => return,
                    Mode::Cut => continue,
                    _ => {}
                }
                let Ok(server) = TcpStream::connect(("127.0.0.1", target)) else {
                    continue;
                };
                let link = Arc::new(Link {
                    client,
                    server,
                    is_hung: (state.mode == Mode::Hung).into(),
                    fatal_answer: Mutex::default(),
                });
                for is_upstream in [true, false] {
                    let (link, shared) = (link.clone(), shared.clone());
                    thread::spawn(move || link.pump(is_upstream, &shared));
                }
                state.links.push(link);
            }
        });
        Self { port, state }
    }

    /// Ends every connection, and every new one.
    pub fn cut(&self) {
        self.set(Mode::Cut).drain_links();
    }

    /// Swallows all, with no word to either end. What has hung stays so after [`Self::mend`].
    pub fn hang(&self) {
        let state = self.set(Mode::Hung);
        let links = state.links.iter();
        links.for_each(|link| link.is_hung.store(true, SeqCst));
    }

    /// To at most 100 kB a second.
    pub fn slow(&self) {
        drop(self.set(Mode::Slow));
    }

    pub fn mend(&self) {
        drop(self.set(Mode::Open));
    }

    /// Returns once `cause` has made a client send `text`, and the trap has sprung.
    pub fn trap(&self, text: &'static str, trap: Trap, cause: impl FnOnce()) {
        self.state.lock().unwrap().trap = Some((text, trap));
        cause();
        wait_until("the trap to spring", || {
            std::mem::take(&mut self.state.lock().unwrap().has_sprung)
        });
    }

    fn set(&self, mode: Mode) -> std::sync::MutexGuard<'_, State> {
        let mut state = self.state.lock().unwrap();
        state.mode = mode;
        state
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.set(Mode::Gone).drain_links();
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

impl State {
    fn drain_links(&mut self) {
        self.links.drain(..).for_each(|link| link.close());
    }
}

impl Link {
    fn close(&self) {
        let _ = self.client.shutdown(Shutdown::Both);
        let _ = self.server.shutdown(Shutdown::Both);
    }

    fn pump(&self, is_upstream: bool, state: &Mutex<State>) {
        let (mut from, mut to) = match is_upstream {
            true => (&self.client, &self.server),
            false => (&self.server, &self.client),
        };
        let _ = to.set_nodelay(true);
        let mut buffer = vec![0; 1 << 16];
        while let Ok(size @ 1..) = from.read(&mut buffer) {
            if self.is_hung.load(SeqCst) {
                continue;
            }
            let mut state = state.lock().unwrap();
            let passed = self.inspect(&buffer[..size], is_upstream, &mut state);
            let is_slow = state.mode == Mode::Slow;
            drop(state);
            for part in passed.chunks(if is_slow { 1_000 } else { size }) {
                // What is still to come the other way must get through all the same.
                let _ = to.write_all(part);
                if is_slow {
                    thread::sleep(Duration::from_millis(10));
                }
            }
        }
        if !self.is_hung.load(SeqCst) {
            let _ = to.shutdown(Shutdown::Write);
        }
    }

    /// Returns what may pass.
    fn inspect<'a>(&self, bytes: &'a [u8], is_upstream: bool, state: &mut State) -> &'a [u8] {
        let holds = |text: &str| bytes.windows(text.len()).any(|it| it == text.as_bytes());
        let mut fatal_answer = self.fatal_answer.lock().unwrap();
        let trap = match is_upstream {
            true => state.trap.take_if(|(text, _)| holds(text)).map(|it| it.1),
            false => fatal_answer.take_if(|text| holds(text)).map(|_| Trap::Cut),
        };
        match trap {
            None => bytes,
            Some(Trap::CutAtAnswer(text)) => {
                *fatal_answer = Some(text);
                bytes
            }
            Some(Trap::Cut) => {
                state.has_sprung = true;
                self.close();
                &[]
            }
            Some(Trap::HangHalfway) => {
                state.has_sprung = true;
                self.is_hung.store(true, SeqCst);
                &bytes[..bytes.len() - 2]
            }
        }
    }
}
