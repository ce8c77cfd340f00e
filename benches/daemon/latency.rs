//! From publishing an event to hearing the first plan that includes it.

use std::time::{Duration, Instant};

use rumqttc::{Client, Connection, Event, MqttOptions, NetworkOptions, Packet, QoS};
use serde_json::{Value, json};

use crate::setup::{Setup, Subject, WAITING, arrivals, line, send};
use crate::support::Daemon;

const ROUNDS: usize = 100;
const PLAN: &str = "betaflow/shop/plan";

/// The builds take turns round by round, so that a change in the machine's speed meets them alike.
pub fn run(subjects: &[Subject]) {
    println!("{WAITING} waiting jobs, {ROUNDS} events; ms as median, 90th percentile, most");
    let mut stopwatches: Vec<_> = subjects.iter().map(|it| Stopwatch::new(*it)).collect();
    for round in 0..ROUNDS {
        stopwatches.iter_mut().for_each(|it| it.measure(round));
    }
    for (subject, stopwatch) in subjects.iter().zip(stopwatches) {
        println!("{}", subject.binary.display());
        println!("  first plan     {}", spread(stopwatch.firsts));
        println!("  searched plan  {}", spread(stopwatch.searched));
        println!("  broker alone   {}", spread(stopwatch.echoes));
    }
}

struct Stopwatch {
    client: Client,
    connection: Connection,
    echoes: Vec<Duration>,
    firsts: Vec<Duration>,
    searched: Vec<Duration>,
    _running: (Daemon, Setup),
}

impl Stopwatch {
    fn new(subject: Subject) -> Self {
        let setup = Setup::new(subject, &line("shop"));
        let daemon = Daemon::start(&setup.site);
        send(&setup.client(&[]), "shop", arrivals(WAITING));
        daemon.plan("shop", WAITING as u64);

        let mut options = MqttOptions::new("stopwatch", "127.0.0.1", setup.broker.port);
        options.set_max_packet_size(1 << 20, 1 << 20);
        let (client, mut connection) = Client::new(options, 10);
        let mut network = NetworkOptions::new();
        network.set_tcp_nodelay(true);
        connection.eventloop.set_network_options(network);
        for topic in ["echo", PLAN] {
            client.subscribe(topic, QoS::AtLeastOnce).unwrap();
        }
        hear(&mut connection, PLAN, |_| true);
        Self {
            client,
            connection,
            echoes: Vec::new(),
            firsts: Vec::new(),
            searched: Vec::new(),
            _running: (daemon, setup),
        }
    }

    fn measure(&mut self, round: usize) {
        let (event, connection) = (change(round).to_string(), &mut self.connection);
        let publish = |topic: &str| {
            let sent = (self.client).publish(topic, QoS::AtLeastOnce, false, event.clone());
            sent.map(|()| Instant::now()).unwrap()
        };
        let sent = publish("echo");
        self.echoes
            .push(hear(connection, "echo", |_| true).0 - sent);
        let sent = publish("betaflow/shop/events");
        let is_searched = |plan: &Value| plan["search"]["done"] == true;
        let (mut heard, plan) = hear(connection, PLAN, |plan| {
            plan["events"] == WAITING + round + 1
        });
        self.firsts.push(heard - sent);
        if !is_searched(&plan) {
            heard = hear(connection, PLAN, is_searched).0;
        }
        self.searched.push(heard - sent);
    }
}

/// In turn a job arrives, and the oldest is cancelled.
fn change(round: usize) -> Value {
    match round % 2 {
        0 => arrivals(usize::MAX).nth(WAITING + round / 2).unwrap(),
        _ => json!({"event": "job_cancelled", "id": format!("cancel {round}"), "job": round / 2}),
    }
}

fn hear(
    connection: &mut Connection,
    topic: &str,
    wanted: impl Fn(&Value) -> bool,
) -> (Instant, Value) {
    loop {
        let event = connection.recv_timeout(Duration::from_secs(60));
        if let Event::Incoming(Packet::Publish(message)) = event.unwrap().unwrap() {
            let heard = Instant::now();
            let payload = serde_json::from_slice(&message.payload).unwrap();
            if message.topic == topic && wanted(&payload) {
                return (heard, payload);
            }
        }
    }
}

fn spread(mut times: Vec<Duration>) -> String {
    times.sort();
    let at = |percent: usize| times[(times.len() - 1) * percent / 100].as_secs_f64() * 1e3;
    format!("{:7.2} {:7.2} {:7.2}", at(50), at(90), at(100))
}
