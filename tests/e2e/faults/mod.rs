//! No event is lost or counted twice, whatever befalls the daemon, its broker or its database.
//! `tests/soak` runs the long forms.

mod backup;
mod broker;
mod database;
mod deliveries;
mod feed;
mod instances;
mod planning;
mod reload;
mod rig;
mod rows;
mod stops;

const EVENTS: &str = "betaflow/shop/events";

fn is_soak() -> bool {
    std::env::var_os("SOAK").is_some()
}

/// Makes a test on each version of MQTT of each `fn(&str)`.
macro_rules! on_each_protocol {
    ($($test:ident),+ $(,)?) => {
        mod mqtt_5 {
            $(#[test]
            #[ignore = "needs Mosquitto"]
            fn $test() {
                super::$test("5");
            })+
        }

        mod mqtt_3_1_1 {
            $(#[test]
            #[ignore = "needs Mosquitto"]
            fn $test() {
                super::$test("3.1.1");
            })+
        }
    };
}
use on_each_protocol;
