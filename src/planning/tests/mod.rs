//! The jobs have fixed durations, so every risk is 0 or 1 and can be worked out by hand.

mod deadlines;
mod driver;
mod live;
mod simulated;
