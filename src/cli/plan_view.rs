//! A plan for people to read.

use crate::export::{TextTable, percent, printable};
use crate::schedule::Objective;
use crate::shop::{
    JobState, MachineState, Outlook, Plan, PlannedJob, PlannedMachine, RiskDriver, Rules, Time,
    TimeUnit,
};

/// The most jobs that are named in a machine's queue.
const QUEUE_SHOWN: usize = 8;

/// What is shown of a plan.
#[derive(Debug, Clone, Copy)]
pub struct PlanStyle {
    pub unit: TimeUnit,
    pub most_jobs: usize,
    pub objective: Objective,
    /// None for a plain flow line, where the order says what every machine does.
    pub machines: Option<MachineColumns>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MachineColumns {
    /// Its state, its job and its queue.
    Present,
    /// All the jobs that it is to take, in order.
    Sequence,
}

impl PlanStyle {
    /// For a batch that has not begun, whose machines are all idle.
    pub fn for_batch(rules: &Rules) -> Self {
        Self {
            unit: rules.time_unit,
            most_jobs: usize::MAX,
            objective: rules.objective,
            machines: (!rules.is_flow_line()).then_some(MachineColumns::Sequence),
        }
    }
}

/// The jobs' finishes are counted from the plan's own time.
pub fn render(plan: &Plan, style: PlanStyle) -> String {
    let PlanStyle {
        unit,
        most_jobs: most,
        ..
    } = style;
    let mut text = String::new();
    if plan.jobs.is_empty() {
        text += "No job is on the line.\n";
    } else {
        text += &TextTable::default().render(&job_rows(plan, unit, most));
        if plan.jobs.len() > most {
            text += &format!("and {} more\n", plan.jobs.len() - most);
        }
    }
    if let Some(columns) = style.machines.filter(|_| !plan.machines.is_empty()) {
        let rows = match columns {
            MachineColumns::Present => machine_rows(plan),
            MachineColumns::Sequence => sequence_rows(plan),
        };
        text += "\n";
        text += &TextTable::default().render(&rows);
    }
    if !plan.jobs.is_empty() {
        text += "\n";
        text += &TextTable::default().render(&figures(plan, style));
    }
    for warning in &plan.warnings {
        text += &format!("Warning: {}\n", printable(&warning.message));
    }
    text
}

fn job_rows(plan: &Plan, unit: TimeUnit, most: usize) -> Vec<Vec<String>> {
    let has_types = plan.jobs.iter().any(|job| job.job != job.job_type);
    let has_dues = plan.jobs.iter().any(|job| job.on_time.is_some());
    let shown = [true, true, has_types, true, true, has_dues];
    let from_now = |time: Option<Time>| {
        time.map_or("-".to_owned(), |time| {
            unit.show((time - plan.at).as_seconds_f64())
        })
    };
    let row = |(index, job): (usize, &PlannedJob)| {
        [
            match job.state {
                JobState::InProgress => "started".to_owned(),
                JobState::Waiting => (index + 1)
                    .saturating_sub(plan.in_progress.len())
                    .to_string(),
                JobState::Held => "held".to_owned(),
            },
            job.job.clone(),
            job.job_type.clone(),
            from_now(job.finish.map(|finish| finish.p50)),
            from_now(job.finish.map(|finish| finish.p90)),
            job.on_time.map_or("-".to_owned(), percent),
        ]
    };
    let header = ["#", "job", "type", "done in (p50)", "(p90)", "on time"].map(str::to_owned);
    let rows = std::iter::once(header).chain(plan.jobs.iter().take(most).enumerate().map(row));
    let kept = |row: [String; 6]| {
        row.into_iter()
            .zip(shown)
            .filter_map(|(cell, shown)| shown.then_some(cell))
            .collect()
    };
    rows.map(kept).collect()
}

fn machine_rows(plan: &Plan) -> Vec<Vec<String>> {
    let row = |machine: &PlannedMachine| {
        let state = match machine.state {
            MachineState::Idle => "idle",
            MachineState::Busy => "busy",
            MachineState::Down => "down",
        };
        let queue = machine.queue[..machine.queue.len().min(QUEUE_SHOWN)].join(", ");
        vec![
            machine.machine.clone(),
            machine.stage.clone(),
            state.to_owned(),
            machine.job.clone().unwrap_or_else(|| "-".to_owned()),
            match machine.queue.len() {
                0 => "-".to_owned(),
                1..=QUEUE_SHOWN => queue,
                length => format!("{queue} and {} more", length - QUEUE_SHOWN),
            },
        ]
    };
    let header = ["machine", "stage", "state", "job", "queue"].map(str::to_owned);
    std::iter::once(header.to_vec())
        .chain(plan.machines.iter().map(row))
        .collect()
}

fn sequence_rows(plan: &Plan) -> Vec<Vec<String>> {
    let sequences = plan.machine_sequences();
    let row = |machine: &PlannedMachine| {
        let jobs = sequences.get(machine.machine.as_str());
        let sequence = jobs.map_or("-".to_owned(), |jobs| jobs.join(", "));
        vec![machine.machine.clone(), machine.stage.clone(), sequence]
    };
    let header = ["machine", "stage", "sequence"].map(str::to_owned);
    std::iter::once(header.to_vec())
        .chain(plan.machines.iter().map(row))
        .collect()
}

fn describe_outlook(outlook: &Outlook, unit: TimeUnit) -> String {
    let limit = outlook.limit.map(|it| format!(", limit {}", unit.show(it)));
    let (jobs, total) = (outlook.jobs, unit.show(outlook.flow_time));
    format!(
        "about {jobs:.0} jobs, mean total {total}{}",
        limit.unwrap_or_default()
    )
}

fn jobs(count: u64) -> String {
    match count {
        1 => "1 job".to_owned(),
        _ => format!("{count} jobs"),
    }
}

/// On a line with no limit, the one that the total stays within nine times in ten.
fn suggested_limit(plan: &Plan, unit: TimeUnit) -> Option<String> {
    let total = plan.flow_time.as_ref().filter(|_| plan.limit.is_none())?;
    let (p90, count, of) = match &plan.outlook {
        Some(outlook) => (outlook.p90, outlook.jobs, "the whole batch".to_owned()),
        None => (
            total.p90,
            plan.batch.counted as f64,
            jobs(plan.batch.counted),
        ),
    };
    // The figures are rounded up, since with fixed times any lower limit is sure to be exceeded.
    let show = |seconds: f64| {
        let value = seconds / unit.seconds();
        let step = 10_f64.powf((value.log10().floor() - 2.0).clamp(-2.0, 0.0));
        unit.show((value / step - 1e-9).ceil() * step * unit.seconds())
    };
    (p90 > 0.0 && count > 0.0).then(|| {
        let (total, each) = (show(p90), show(p90 / count));
        format!("a limit of {total}, summed over {of}, or of {each} per job")
    })
}

fn describe_drivers(plan: &Plan) -> Option<String> {
    let describe = |driver: &RiskDriver| {
        let share = 100.0 * driver.share;
        match &driver.down {
            Some(name) => format!("the stop of {name} ({share:.0}%)"),
            None => format!("{} on {} ({share:.0}%)", driver.job_type, driver.stage),
        }
    };
    let drivers = Vec::from_iter(plan.drivers.iter().take(3).map(describe));
    (!drivers.is_empty()).then(|| drivers.join(", "))
}

fn figures(plan: &Plan, style: PlanStyle) -> Vec<Vec<String>> {
    let (unit, mut rows) = (style.unit, Vec::new());
    let mut add = |name: &str, value: String| rows.push(vec![name.to_owned(), value]);
    add(
        "Risk",
        match (plan.risk, plan.limit) {
            (Some(risk), Some(_)) if plan.outlook.is_some() => {
                format!(
                    "{} that the batch closes over its limit, which is on the sum of its jobs' flow times",
                    percent(risk)
                )
            }
            (Some(risk), Some(limit)) => format!(
                "{} that total flow time exceeds {}, summed over {}",
                percent(risk),
                unit.show(limit),
                jobs(plan.batch.counted)
            ),
            (_, None) => "none to give: there is no limit".to_owned(),
            (None, _) => "unknown".to_owned(),
        },
    );
    if let Some(suggestion) = suggested_limit(plan, unit) {
        add("For 10% risk", suggestion);
    }
    if let Some(total) = &plan.flow_time {
        let [mean, sd, p90] = [total.mean, total.sd, total.p90].map(|seconds| unit.show(seconds));
        add(
            "Total flow time",
            format!("mean {mean}, sd {sd}, p90 {p90}"),
        );
    }
    if let Some(outlook) = &plan.outlook {
        add("At the batch's close", describe_outlook(outlook, unit));
    }
    let has_dues = plan.jobs.iter().any(|job| job.due.is_some());
    let is_wanted = style.machines.is_some() || style.objective != Objective::Risk;
    if let Some((tardiness, late)) = plan.expected_tardiness.zip(plan.expected_late_jobs())
        && has_dues
        && is_wanted
    {
        let tardiness = unit.show(tardiness);
        add(
            "Tardiness",
            format!("mean {tardiness} in total, with {late:.1} jobs late"),
        );
    }
    if let Some(first_come) = plan.arrival_order {
        let risk = first_come
            .risk
            .map(|risk| format!("risk {}, ", percent(risk)));
        add(
            "In arrival order",
            format!(
                "{}mean {}",
                risk.unwrap_or_default(),
                unit.show(first_come.mean)
            ),
        );
    }
    if let Some(paper) = plan.analytic {
        let (makespan, mean) = (unit.show(paper.makespan), unit.show(paper.mean));
        let variance = unit.number(paper.variance / unit.seconds());
        let within = paper
            .probability
            .map(|within| format!(", probability {within}"));
        add(
            "Paper's formula",
            format!(
                "makespan {makespan}, mean {mean}, variance {variance}{}",
                within.unwrap_or_default()
            ),
        );
    }
    if let Some(drivers) = describe_drivers(plan) {
        add("Most uncertain", drivers);
    }
    if plan.search.proven {
        add("Order", "proven best on the sampled scenarios".to_owned());
    }
    rows
}
