//! Guesses a line's stages and machines from an operation log.
//!
//! A machine belongs to one stage. So activities and the machines that do them form groups, and each
//! group is a stage: two lathes that both turn and face are one stage, which a route may visit twice.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use super::placing::{OTHER_STAGE, name_key, usable_name};
use super::reports::{NameId, Report, Reports};
use crate::shop::Time;
use crate::shop::limits::{MACHINES, STAGES};

/// An activity and a machine belong together if each has this share of the other's rows.
const LINKING_SHARE: f64 = 0.1;
/// Named machines are believed unless over this share of a stage's starts find them all taken.
/// Clocks and late reports cause that many.
const OVERLAPS_ALLOWED: f64 = 0.1;
/// A count of machines leaves room for all but this share of the starts.
const STARTS_LEFT_OUT: f64 = 0.01;
/// A stage that holds more jobs at once is taken to have no queue.
const MOST_UNNAMED_MACHINES: usize = 16;

#[derive(Debug, Clone, PartialEq)]
pub struct GuessedStage {
    pub name: String,
    pub capacity: Capacity,
    /// What the log calls the work done there, the commonest first.
    pub activities: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Capacity {
    Machines(Vec<String>),
    /// So many jobs were worked on at once.
    Count(usize),
    Unlimited,
}

/// An activity or a machine, by its [`name_key`].
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Node {
    Activity(String),
    Machine(String),
}

#[derive(Default)]
struct StageGroup<'a> {
    rows: Vec<&'a Report>,
    /// The commonest first.
    activities: Vec<String>,
    machines: Vec<String>,
}

/// The stages in the order in which jobs tend to reach them, and notes on what was assumed.
pub fn guess_stages(reports: &Reports) -> (Vec<GuessedStage>, Vec<String>) {
    let mut notes = Vec::new();
    let mut groups = grouped(reports, true);
    // People move between activities, which links most of the log into one group.
    let is_tangle = |it: &StageGroup| {
        it.activities.len() > 2 && it.machines.len() > 1 && 2 * it.rows.len() > reports.rows.len()
    };
    if groups.iter().any(is_tangle) {
        let note =
            "the machines in the log each do many activities, as people do, so they are not used";
        notes.push(note.to_owned());
        groups = grouped(reports, false);
    }
    groups.sort_by_key(|group| Reverse(group.rows.len()));
    let has_other = groups.len() > STAGES;
    if has_other {
        notes.push(format!(
            "a line has at most {STAGES} stages, so the {} rarest share the stage \"{OTHER_STAGE}\"",
            groups.len() - (STAGES - 1)
        ));
        groups.truncate(STAGES - 1);
    }
    let positions = positions(reports);
    let position = |group: &StageGroup| {
        let sum: f64 = group.rows.iter().map(|row| positions[&row.line]).sum();
        sum / group.rows.len().max(1) as f64
    };
    let is_by_machine = groups
        .iter()
        .any(|it| it.machines.len() == 1 && it.activities.len() > 1);
    let (mut placed, mut machines_left) = (Vec::new(), MACHINES);
    for group in &groups {
        let mut stage = group.stage(is_by_machine);
        let machines = match &stage.capacity {
            Capacity::Machines(names) => names.len(),
            Capacity::Count(count) => *count,
            Capacity::Unlimited => 0,
        };
        match machines_left.checked_sub(machines) {
            Some(left) => machines_left = left,
            None => {
                notes.push(format!(
                    "a line has at most {MACHINES} machines, so the stage \"{}\" is unlimited",
                    stage.name
                ));
                stage.capacity = Capacity::Unlimited;
            }
        }
        placed.push((position(group), stage));
    }
    placed.sort_by(|one, other| one.0.total_cmp(&other.0));
    let mut stages: Vec<GuessedStage> = placed.into_iter().map(|(_, stage)| stage).collect();
    // The rows of an activity reach its stage through their machines, unless it gives the name.
    let loses_rows = |it: &GuessedStage| {
        it.capacity == Capacity::Unlimited && it.activities.len() > 1 && it.activities[0] == it.name
    };
    if has_other || (stages.iter().any(loses_rows) && stages.len() < STAGES) {
        stages.push(GuessedStage {
            name: OTHER_STAGE.to_owned(),
            capacity: Capacity::Unlimited,
            activities: Vec::new(),
        });
    }
    (stages, notes)
}

/// By line, how far through its job a row is, from 0 to 1.
fn positions(reports: &Reports) -> HashMap<u32, f64> {
    let mut rows: Vec<&Report> = reports.rows.iter().collect();
    rows.sort_by_key(|row| (row.job, row.start.or(row.end), row.step, row.line));
    let mut positions = HashMap::with_capacity(rows.len());
    for of_job in rows.chunk_by(|one, other| one.job == other.job) {
        let position = |(index, row): (usize, &&Report)| {
            (row.line, (index as f64 + 0.5) / of_job.len() as f64)
        };
        positions.extend(of_job.iter().enumerate().map(position));
    }
    positions
}

fn grouped(reports: &Reports, uses_machines: bool) -> Vec<StageGroup<'_>> {
    let (mut nodes, mut names) = (HashMap::new(), Vec::new());
    let mut by_id: HashMap<(NameId, bool), usize> = HashMap::new();
    let mut node = |id: NameId, is_machine: bool| {
        *by_id.entry((id, is_machine)).or_insert_with(|| {
            let name = reports.names.get(id);
            let kind = if is_machine {
                Node::Machine
            } else {
                Node::Activity
            };
            *nodes.entry(kind(name_key(name))).or_insert_with(|| {
                names.push((usable_name(name), is_machine));
                names.len() - 1
            })
        })
    };
    let mut of_rows = Vec::with_capacity(reports.rows.len());
    for row in &reports.rows {
        let machine = row
            .machine
            .filter(|_| uses_machines || row.activity.is_none());
        of_rows.push((
            row.activity.map(|id| node(id, false)),
            machine.map(|id| node(id, true)),
        ));
    }
    let (mut counts, mut links) = (vec![0_usize; names.len()], BTreeMap::new());
    for &(activity, machine) in &of_rows {
        activity
            .into_iter()
            .chain(machine)
            .for_each(|it| counts[it] += 1);
        if let Some(pair) = activity.zip(machine) {
            *links.entry(pair).or_insert(0_usize) += 1;
        }
    }
    let mut strongest = vec![(0, 0); names.len()];
    for (&(activity, machine), &rows) in &links {
        strongest[activity] = strongest[activity].max((rows, machine));
        strongest[machine] = strongest[machine].max((rows, activity));
    }
    let mut sets = DisjointSets((0..names.len()).collect());
    for (&(activity, machine), &rows) in &links {
        let is_large = |of: usize| rows as f64 >= LINKING_SHARE * counts[of] as f64;
        let is_main = strongest[activity].1 == machine || strongest[machine].1 == activity;
        if is_main || (is_large(activity) && is_large(machine)) {
            sets.join(activity, machine);
        }
    }
    // An activity and a machine of one name would give two stages of that name.
    for (key, &activity) in &nodes {
        if let Node::Activity(name) = key
            && let Some(&machine) = nodes.get(&Node::Machine(name.clone()))
        {
            sets.join(activity, machine);
        }
    }
    let mut groups: BTreeMap<usize, StageGroup> = BTreeMap::new();
    for (row, (activity, machine)) in reports.rows.iter().zip(of_rows) {
        if let Some(node) = machine.or(activity) {
            groups.entry(sets.find(node)).or_default().rows.push(row);
        }
    }
    let mut commonest_first: Vec<usize> = (0..names.len()).collect();
    commonest_first.sort_by_key(|&node| Reverse(counts[node]));
    for node in commonest_first {
        let group = groups.entry(sets.find(node)).or_default();
        match names[node].clone() {
            (name, true) => group.machines.push(name),
            (name, false) => group.activities.push(name),
        }
    }
    groups.into_values().collect()
}

/// Each element points towards the least one of its set.
struct DisjointSets(Vec<usize>);

impl DisjointSets {
    fn find(&mut self, mut element: usize) -> usize {
        while self.0[element] != element {
            self.0[element] = self.0[self.0[element]];
            element = self.0[element];
        }
        element
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.find(one), self.find(other));
        self.0[one.max(other)] = one.min(other);
    }
}

impl StageGroup<'_> {
    /// `is_by_machine` says that some stages must be named after their machine, so all may as well be.
    fn stage(&self, is_by_machine: bool) -> GuessedStage {
        let name = match (&self.activities[..], &self.machines[..]) {
            (_, [machine]) if is_by_machine => machine,
            ([], [machine, ..]) => machine,
            (activities, _) => &activities[0],
        };
        // The rows of several activities on several machines find their stage by the machines' names.
        let needs_names = self.activities.len() > 1 && self.machines.len() > 1;
        let counts = self.jobs_at_once();
        let count_for = |left_out: f64| {
            let place = (counts.len() as f64 * (1.0 - left_out)) as usize;
            counts.get(place).copied().unwrap_or(1)
        };
        let usual = count_for(OVERLAPS_ALLOWED);
        let capacity = match count_for(STARTS_LEFT_OUT) {
            _ if needs_names || usual <= self.machines.len() => {
                let mut machines = self.machines.clone();
                machines.sort_by_key(|name| (name.len(), name.clone()));
                Capacity::Machines(machines)
            }
            1 => Capacity::Machines(vec![name.clone()]),
            count if count <= MOST_UNNAMED_MACHINES => Capacity::Count(count),
            _ => Capacity::Unlimited,
        };
        GuessedStage {
            name: name.clone(),
            capacity,
            activities: self.activities.clone(),
        }
    }

    /// For each start, how many jobs were then worked on, in rising order.
    fn jobs_at_once(&self) -> Vec<usize> {
        let timed = self
            .rows
            .iter()
            .filter_map(|row| Some((row.start?, row.span().1?, row.job)));
        let mut spans: Vec<(Time, Time, u32)> = timed.collect();
        spans.sort_unstable();
        let mut running: HashMap<u32, Time> = HashMap::new();
        let mut counts = Vec::with_capacity(spans.len());
        for (start, end, job) in spans {
            if running.len() > 2 * MOST_UNNAMED_MACHINES * self.machines.len().max(1) {
                return vec![running.len()];
            }
            running.retain(|_, until| *until > start);
            let until = running.entry(job).or_insert(end);
            *until = end.max(*until);
            counts.push(running.len());
        }
        counts.sort_unstable();
        counts
    }
}
