//! Runs lines against the simulated factory.

mod forecasts;
mod running;
mod shop;

use clap::{Parser, ValueEnum};

use running::RunSize;

#[derive(Parser)]
struct Arguments {
    benchmark: Benchmark,
    /// How many shops of each kind.
    #[arg(long, default_value_t = 1)]
    shops: u64,
    /// The seed of the first shop of each kind.
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// The jobs that are measured in each running shop.
    #[arg(long, default_value_t = 1_000)]
    jobs: usize,
    /// A running line's `budget`, in milliseconds.
    #[arg(long, default_value_t = 20)]
    budget: u64,
    /// Only this objective: 0 is risk, 1 tardiness and 2 late jobs.
    #[arg(long)]
    objective: Option<usize>,
    /// Only this one of the conditions that `truth` lists, counting from 0.
    #[arg(long)]
    condition: Option<usize>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Benchmark {
    /// The risk of batches against their outcomes.
    Forecasts,
    /// A running line against the best dispatching rule.
    Choices,
    /// A running line's forecasts against their outcomes.
    Truth,
    /// How early and how falsely `risk_high` warns of a breached shift.
    WarningTime,
}

fn main() {
    let arguments = Arguments::parse();
    let size = RunSize {
        shops: arguments.first..arguments.first + arguments.shops,
        jobs: arguments.jobs,
        budget: arguments.budget,
        objective: arguments.objective,
        condition: arguments.condition,
    };
    match arguments.benchmark {
        Benchmark::Forecasts => forecasts::run(arguments.shops),
        Benchmark::Choices => running::choices::run(&size),
        Benchmark::Truth => running::truth::run(&size),
        Benchmark::WarningTime => running::warning_time::run(&size),
    }
}
