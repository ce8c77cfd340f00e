//! Runs lines against the simulated factory: `cargo bench --bench factory -- [forecasts|month] [SHOPS]`.

mod forecasts;
mod month;
mod shop;

fn main() {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let shops = arguments.iter().find_map(|word| word.parse().ok());
    let is_wanted = |name: &str| {
        arguments
            .iter()
            .all(|word| word == name || word.parse::<u64>().is_ok())
    };
    if is_wanted("forecasts") {
        forecasts::run(shops.unwrap_or(1));
    }
    if is_wanted("month") {
        month::run(shops.unwrap_or(4));
    }
}
