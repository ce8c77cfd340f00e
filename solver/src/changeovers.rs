//! The time a machine takes to change from one type of job to another.

use std::collections::BTreeMap;

/// A stage's changeover table. `None` in a row stands for any other type.
#[derive(Debug, Clone, PartialEq)]
pub struct Changeovers<T: Ord> {
    exact: BTreeMap<T, BTreeMap<T, f64>>,
    from: BTreeMap<T, f64>,
    to: BTreeMap<T, f64>,
    otherwise: Option<f64>,
}

impl<T: Ord> Default for Changeovers<T> {
    fn default() -> Self {
        Self {
            exact: BTreeMap::new(),
            from: BTreeMap::new(),
            to: BTreeMap::new(),
            otherwise: None,
        }
    }
}

impl<T: Ord> Changeovers<T> {
    /// Adds a row, or replaces the one for the same two types.
    pub fn insert(&mut self, from: Option<T>, to: Option<T>, seconds: f64) {
        match (from, to) {
            (Some(from), Some(to)) => self.exact.entry(from).or_default().insert(to, seconds),
            (Some(from), None) => self.from.insert(from, seconds),
            (None, Some(to)) => self.to.insert(to, seconds),
            (None, None) => self.otherwise.replace(seconds),
        };
    }

    /// The seconds between jobs of these types, which is 0 for equal types. A row that names both
    /// wins, then the longer of the rows that name one, then the row that names neither.
    pub fn between(&self, from: &T, to: &T) -> f64 {
        if from == to {
            return 0.0;
        }
        let exact = self.exact.get(from).and_then(|row| row.get(to)).copied();
        let partial = || {
            let rows = self.from.get(from).into_iter().chain(self.to.get(to));
            rows.copied().reduce(f64::max)
        };
        exact.or_else(partial).or(self.otherwise).unwrap_or(0.0)
    }

    pub fn is_empty(&self) -> bool {
        self.rows().next().is_none()
    }

    /// Every row, as from, to and seconds.
    pub fn rows(&self) -> impl Iterator<Item = (Option<&T>, Option<&T>, f64)> {
        let exact = self.exact.iter().flat_map(|(from, row)| {
            row.iter()
                .map(move |(to, &seconds)| (Some(from), Some(to), seconds))
        });
        exact
            .chain(
                self.from
                    .iter()
                    .map(|(from, &seconds)| (Some(from), None, seconds)),
            )
            .chain(
                self.to
                    .iter()
                    .map(|(to, &seconds)| (None, Some(to), seconds)),
            )
            .chain(self.otherwise.map(|seconds| (None, None, seconds)))
    }

    /// The same table with its types renamed. Rows that name a type with no new name are left out.
    pub fn filter_map<U: Ord>(&self, rename: impl Fn(&T) -> Option<U>) -> Changeovers<U> {
        let side = |side: Option<&T>| side.map_or(Some(None), |name| rename(name).map(Some));
        let mut renamed = Changeovers::default();
        for (from, to, seconds) in self.rows() {
            if let Some((from, to)) = side(from).zip(side(to)) {
                renamed.insert(from, to, seconds);
            }
        }
        renamed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_most_specific_row_wins_and_survives_renaming() {
        let mut table = Changeovers::default();
        assert!(table.is_empty());
        assert_eq!(table.between(&'a', &'b'), 0.0);
        table.insert(None, None, 9.0);
        table.insert(Some('a'), None, 3.0);
        table.insert(None, Some('c'), 5.0);
        table.insert(None, Some('d'), 2.0);
        table.insert(Some('a'), Some('b'), 1.0);
        assert!(!table.is_empty());
        let from_a = ['a', 'b', 'c', 'd', 'e'].map(|to| table.between(&'a', &to));
        assert_eq!(from_a, [0.0, 1.0, 5.0, 3.0, 3.0]);
        assert_eq!(table.between(&'b', &'a'), 9.0);

        let renamed = table.filter_map(|name| "abd".find(*name));
        assert_eq!(renamed.rows().count(), 4);
        assert_eq!(
            [(0, 1), (1, 2), (1, 0)].map(|(a, b)| renamed.between(&a, &b)),
            [1.0, 2.0, 9.0]
        );
    }
}
