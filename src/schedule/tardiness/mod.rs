mod anneal;
mod beam;
mod line;
mod moves;
mod search;

pub use line::DueDateLine;
pub use search::least_tardy_order;
//EXPERIMENT
pub static KNOBS: std::sync::LazyLock<[Option<f32>; 16]> = std::sync::LazyLock::new(|| std::array::from_fn(|i| std::env::var(format!("T{i}")).ok().map(|v| v.parse().unwrap())));
pub fn knob(i: usize, d: f32) -> f32 { KNOBS[i].unwrap_or(d) }
