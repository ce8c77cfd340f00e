//! Validates a line's `machines`.

use std::collections::HashMap;

use toml::Value;

use super::error::InvalidSetting;
use super::file::LineSection;
use super::names::{by_stage, is_topic_level, name_of};
use crate::schedule::{Dispatch, StageId};
use crate::shop::{NamedMachine, Rules, limits};
use crate::wire::{Dialect, check_name};

/// Replaces the machines of the stages that the setting lists.
pub(super) fn set_machines(rules: &mut Rules, line: &LineSection) -> Result<(), InvalidSetting> {
    let Some(written) = &line.machines else {
        return Ok(());
    };
    for (stage, key, setting) in by_stage("machines", written, &Dialect::new(rules, None))? {
        let names = machine_names(&rules.stage(stage).name, setting)
            .map_err(|reason| InvalidSetting::new("", reason).under(key).under("machines"))?;
        rules.machines.retain(|machine| machine.stage != stage);
        let machines = names.into_iter().map(|name| NamedMachine { name, stage });
        rules.machines.extend(machines);
    }
    rules.machines.sort_by_key(|machine| machine.stage);
    if rules.machines.len() > limits::MACHINES {
        let reason = too_many(rules.machines.len());
        return Err(InvalidSetting::new("machines", reason));
    }
    check_unique(rules).map_err(|reason| InvalidSetting::new("machines", reason))
}

/// Where every queue is planned, each machine has the topic `next/<machine>`.
pub(super) fn check_topic_levels(rules: &Rules) -> Result<(), InvalidSetting> {
    let unfit = rules.machines.iter().find(|it| !is_topic_level(&it.name));
    let Some(machine) = unfit.filter(|_| rules.dispatch == Dispatch::All) else {
        return Ok(());
    };
    let (name, stage) = (&machine.name, &rules.stage(machine.stage).name);
    let reason = format!(
        "the machine {name:?} of the stage {stage:?} has the topic next/<machine>, so its name \
         can have no /, +, # or control character; give it another name in `machines`"
    );
    Err(InvalidSetting::new("machines", reason))
}

/// An unlimited stage has no machines.
fn machine_names(stage: &str, setting: &Value) -> Result<Vec<String>, String> {
    const FORMS: &str =
        r#"a count such as 2, names such as ["lathe-a", "lathe-b"], or "unlimited""#;
    match setting {
        Value::Integer(count) if *count > limits::MACHINES as i64 => Err(too_many(count)),
        Value::Integer(count @ 1..) => (1..=*count)
            .map(|number| check_name(&format!("{stage}-{number}")))
            .collect(),
        Value::Array(names) if !names.is_empty() => names.iter().map(name_of).collect(),
        Value::String(word) if word.trim().eq_ignore_ascii_case("unlimited") => Ok(Vec::new()),
        Value::Integer(_) | Value::Array(_) => Err(format!(
            "{setting} would leave the stage with no machine; write {FORMS}"
        )),
        other => Err(format!("{other} is not {FORMS}")),
    }
}

fn too_many(count: impl std::fmt::Display) -> String {
    format!(
        "{count} machines are over the limit of {} on a line; write \"unlimited\" for a stage \
         where no job has to wait",
        limits::MACHINES
    )
}

fn check_unique(rules: &Rules) -> Result<(), String> {
    let mut stages: HashMap<String, StageId> = HashMap::new();
    for NamedMachine { name, stage } in &rules.machines {
        let Some(first) = stages.insert(name.to_lowercase(), *stage) else {
            continue;
        };
        let [first, second] = [first, *stage].map(|stage| &rules.stage(stage).name);
        return Err(match first == second {
            true => format!(
                "the machine {name:?} is listed twice on {first:?}, and letter case does not \
                 tell machines apart; rename one"
            ),
            false => format!(
                "the machine {name:?} is on both {first:?} and {second:?}; a machine belongs to one \
                 stage, which a route may visit several times"
            ),
        });
    }
    Ok(())
}
