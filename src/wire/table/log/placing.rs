//! Finds the stage and the machine of a line that a row means.

use std::collections::HashMap;

use super::reports::{NameId, Names, Report};
use crate::schedule::{MachineId, StageId};
use crate::shop::Rules;
use crate::shop::limits::NAME_BYTES;
use crate::wire::values::suggestion::unknown;

/// On a line that has a stage of this name, it takes the rows that fit no other.
pub const OTHER_STAGE: &str = "(other)";
/// This leaves room for the number that a count of machines adds to the name of their stage.
const LONGEST_NAME: usize = NAME_BYTES - 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub stage: StageId,
    pub machine: Option<MachineId>,
}

/// A row's activity, machine and step.
type Whereabouts = (Option<NameId>, Option<NameId>, Option<u32>);

pub(super) struct Placer<'a> {
    rules: &'a Rules,
    names: &'a Names,
    stages: HashMap<String, StageId>,
    machines: HashMap<String, MachineId>,
    known: HashMap<Whereabouts, Option<Place>>,
}

/// The name with `-` for whatever cannot be in a topic or a route, and with single spaces.
pub(super) fn usable_name(name: &str) -> String {
    let is_unusable = |c: char| {
        let is_non_character =
            matches!(c, '\u{fdd0}'..='\u{fdef}') || u32::from(c) & 0xfffe == 0xfffe;
        c.is_control() || is_non_character || "/+#>→".contains(c)
    };
    let name = Vec::from_iter(name.split_whitespace())
        .join(" ")
        .replace(is_unusable, "-");
    name[..name.floor_char_boundary(LONGEST_NAME)]
        .trim_end()
        .to_owned()
}

/// Two names that have the same key are one stage or one machine.
pub(super) fn name_key(name: &str) -> String {
    usable_name(name).to_lowercase()
}

impl<'a> Placer<'a> {
    pub fn new(rules: &'a Rules, names: &'a Names) -> Self {
        let stage = |id: StageId| (name_key(&rules.stage(id).name), id);
        let machine = |id: MachineId| (name_key(&rules.machine(id).name), id);
        Self {
            rules,
            names,
            stages: rules.stage_ids().map(stage).collect(),
            machines: rules.machine_ids().map(machine).collect(),
            known: HashMap::new(),
        }
    }

    pub fn place(&mut self, row: &Report) -> Result<Place, String> {
        let key = (row.activity, row.machine, row.step);
        if !self.known.contains_key(&key) {
            self.known.insert(key, self.find(row));
        }
        self.known[&key].ok_or_else(|| {
            let given = row
                .activity
                .or(row.machine)
                .map_or("", |id| self.names.get(id));
            let stages: Vec<&str> = self
                .rules
                .stages
                .iter()
                .map(|it| it.name.as_str())
                .collect();
            unknown("stage", given, &stages)
        })
    }

    /// The row's stage counts first, then its machine. Either may be written in the other's column.
    fn find(&self, row: &Report) -> Option<Place> {
        let [activity, machine] =
            [row.activity, row.machine].map(|id| id.map(|id| self.names.get(id)));
        let as_stage = |name: Option<&std::sync::Arc<str>>| {
            let exact = self.rules.stage_id(name?);
            exact.or_else(|| self.stages.get(&name_key(name?)).copied())
        };
        let as_machine =
            |name: Option<&std::sync::Arc<str>>| self.machines.get(&name_key(name?)).copied();
        let stage_of = |machine: MachineId| self.rules.machine(machine).stage;
        let stage = as_stage(activity)
            .or(as_machine(machine).map(stage_of))
            .or(as_stage(machine))
            .or(as_machine(activity).map(stage_of))
            .or_else(|| {
                let is_step = |id: &StageId| self.rules.stage(*id).name.parse().ok() == row.step;
                self.rules
                    .stage_ids()
                    .find(is_step)
                    .filter(|_| row.step.is_some())
            })
            .or(self.rules.stage_id(OTHER_STAGE))?;
        let machines = [as_machine(machine), as_machine(activity)]
            .into_iter()
            .flatten();
        let machine = machines.into_iter().find(|&it| stage_of(it) == stage);
        Some(Place { stage, machine })
    }
}
