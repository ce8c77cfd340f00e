//! A stage's changeover table, compiled for the inner loops.

use std::collections::HashMap;

use super::changeovers::Changeovers;
use super::sampling::duration::bounded;

/// The type of a machine that has run no job. It needs no changeover.
pub const NO_TYPE: u32 = 0;
/// With more types than this, a matrix is built only if the table itself is about that large.
const FEW_TYPES: usize = 64;

/// Types are numbered from 1, without gaps. `T` is an engine's own measure of time.
pub struct ChangeoverTimes<T> {
    types: usize,
    /// By the type changed to, then from. Empty if it would be too large.
    matrix: Vec<T>,
    /// For each type changed to, the rows that name both types, sorted by the type changed from.
    exact: Vec<Vec<(u32, T)>>,
    from: Vec<Option<T>>,
    to: Vec<Option<T>>,
    otherwise: T,
}

impl<T: Copy + Default + PartialOrd> ChangeoverTimes<T> {
    /// `numbers` gives the number of each of the problem's types that is in use.
    pub fn new(
        table: &Changeovers<usize>,
        numbers: &HashMap<usize, u32>,
        convert: impl Fn(f64) -> T,
    ) -> Self {
        let types = numbers.len() + 1;
        let mut times = Self {
            types,
            matrix: Vec::new(),
            exact: vec![Vec::new(); types],
            from: vec![None; types],
            to: vec![None; types],
            otherwise: T::default(),
        };
        for (from, to, seconds) in table.rows() {
            let time = convert(bounded(seconds));
            match (
                from.map(|name| numbers.get(name)),
                to.map(|name| numbers.get(name)),
            ) {
                (Some(Some(&from)), Some(Some(&to))) => times.exact[to as usize].push((from, time)),
                (Some(Some(&from)), None) => times.from[from as usize] = Some(time),
                (None, Some(Some(&to))) => times.to[to as usize] = Some(time),
                (None, None) => times.otherwise = time,
                (Some(None), _) | (_, Some(None)) => {}
            }
        }
        times
            .exact
            .iter_mut()
            .for_each(|rows| rows.sort_unstable_by_key(|row| row.0));
        let rows: usize = times.exact.iter().map(Vec::len).sum();
        if types <= FEW_TYPES || types * types <= 8 * rows {
            let cell = |index| times.look_up((index % types) as u32, (index / types) as u32);
            times.matrix = (0..types * types).map(cell).collect();
        }
        times
    }

    #[inline(always)]
    pub fn between(&self, from: u32, to: u32) -> T {
        match self.matrix.get(to as usize * self.types + from as usize) {
            Some(&time) => time,
            None => self.look_up(from, to),
        }
    }

    fn look_up(&self, from: u32, to: u32) -> T {
        if from == to || from == NO_TYPE {
            return T::default();
        }
        let rows = &self.exact[to as usize];
        match rows.binary_search_by_key(&from, |row| row.0) {
            Ok(index) => rows[index].1,
            Err(_) => {
                let (from, to) = (self.from[from as usize], self.to[to as usize]);
                (if from > to { from } else { to }).unwrap_or(self.otherwise)
            }
        }
    }
}
