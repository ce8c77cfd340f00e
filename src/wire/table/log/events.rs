//! Plays an operation log as the events that the floor would have sent.
//!
//! An arrival tells what an ERP knows of an order: its type, quantity, due date and route. Nothing
//! else of a job is told before it happens.

use super::operations::{Operation, OperationLog};
use crate::schedule::MachineId;
use crate::shop::limits::ROUTE_STEPS;
use crate::shop::{Event, Fact, Rules, Time};
use crate::wire::values::rules::Due;

/// A route over the limit is told in parts, and the next part comes after so many steps.
const STEPS_PER_PART: usize = ROUTE_STEPS / 2;

/// An event in a compact form, so that those of a long log can be sorted.
#[derive(Clone, Copy)]
struct Happening {
    at: Time,
    /// Work that began earlier ends before any other begins at that moment.
    frees_machine: bool,
    operation: u32,
    kind: HappeningKind,
}

#[derive(Clone, Copy)]
enum HappeningKind {
    Arrival,
    MoreRoute,
    Start(Option<MachineId>),
    /// With the good units made since the last start.
    Pause(Option<f64>),
    Finish(Option<f64>),
    JobEnd,
}

/// A time in which an operation was worked on without a break.
struct WorkSpan {
    start: Option<Time>,
    end: Option<Time>,
    machine: Option<MachineId>,
    good: Option<f64>,
}

impl OperationLog {
    /// The events in order of time, each with the line of its operation's first row.
    pub fn events<'a>(
        &'a self,
        rules: &'a Rules,
    ) -> impl ExactSizeIterator<Item = (usize, Event)> + 'a {
        let (mut happenings, mut first) = (Vec::new(), 0);
        for (job, operations) in self.by_job() {
            if let Some(arrival) = Self::arrival(job, operations) {
                self.add_job(arrival, operations, first, &mut happenings);
            }
            first += operations.len();
        }
        happenings.sort_by_key(|it| (it.at, !it.frees_machine));
        happenings.into_iter().map(move |happening| {
            let mut event = Event::bare(self.fact(happening, rules));
            event.at = Some(happening.at);
            (self.operations[happening.operation as usize].line, event)
        })
    }

    /// `first` is the index of the job's first operation.
    fn add_job(
        &self,
        arrival: Time,
        operations: &[Operation],
        first: usize,
        happenings: &mut Vec<Happening>,
    ) {
        let mut add = |at, frees_machine, step: usize, kind| {
            happenings.push(Happening {
                at,
                frees_machine,
                operation: (first + step) as u32,
                kind,
            });
        };
        add(arrival, false, 0, HappeningKind::Arrival);
        let job_end = Self::finish(operations);
        for (step, operation) in operations.iter().enumerate() {
            let spans = self.spans(operation);
            // A job leaves with its last step, so that step stays open while an earlier one goes on.
            let late_finish =
                job_end.filter(|&end| step + 1 == operations.len() && Some(end) > operation.end);
            for (index, span) in spans.iter().enumerate() {
                if let Some(start) = span.start {
                    add(start, false, step, HappeningKind::Start(span.machine));
                }
                if let Some(end) = span.end {
                    let kind = match index + 1 == spans.len()
                        && operation.end.is_some()
                        && late_finish.is_none()
                    {
                        true => HappeningKind::Finish(span.good),
                        false => HappeningKind::Pause(span.good),
                    };
                    add(end, span.start.is_some_and(|start| start < end), step, kind);
                }
            }
            if let Some(end) = late_finish {
                let rest = spans.iter().find_map(|span| span.good).map(|_| 0.0);
                add(end, false, step, HappeningKind::Finish(rest));
            }
            let needs_route = operations.len() > ROUTE_STEPS && (step + 1) % STEPS_PER_PART == 0;
            if let Some(end) = operation
                .end
                .filter(|_| needs_route && step + 1 < operations.len())
            {
                add(end, true, step, HappeningKind::MoreRoute);
            }
        }
        // A job that went back and forth between its steps may seem to have some of them left.
        let overlaps = operations
            .windows(2)
            .any(|pair| pair[0].end > pair[1].start.or(pair[1].end));
        if let Some(end) = job_end.filter(|_| overlaps) {
            add(end, false, 0, HappeningKind::JobEnd);
        }
    }

    fn spans(&self, operation: &Operation) -> Vec<WorkSpan> {
        let mut spans: Vec<WorkSpan> = Vec::new();
        let mut reports: Vec<_> = self.reports[operation.reports.clone()].iter().collect();
        reports.retain(|(row, _)| row.span() != (None, None));
        reports.sort_by_key(|(row, _)| row.span().0.or(row.end));
        for (row, place) in reports {
            let (start, end) = row.span();
            match spans.last_mut() {
                Some(last) if start.is_none() || last.end.is_none() || start <= last.end => {
                    last.end = end.max(last.end).filter(|_| end.is_some());
                    last.good = row
                        .units
                        .map(|good| good + last.good.unwrap_or(0.0))
                        .or(last.good);
                }
                _ => spans.push(WorkSpan {
                    start,
                    end,
                    machine: place.machine,
                    good: row.units,
                }),
            }
        }
        spans
    }

    fn fact(&self, happening: Happening, rules: &Rules) -> Fact {
        let index = happening.operation as usize;
        let operation = &self.operations[index];
        let logged = &self.jobs[operation.job];
        let (job, stage) = (
            logged.name.to_string(),
            rules.stage(operation.stage).name.clone(),
        );
        let route_from = |index: usize| {
            let own = self.operations[index..]
                .iter()
                .take_while(|it| it.job == operation.job);
            let names = own
                .take(ROUTE_STEPS)
                .map(|it| rules.stage(it.stage).name.clone());
            Some(names.collect())
        };
        match happening.kind {
            HappeningKind::Arrival => Fact::JobArrived {
                job,
                job_type: logged.type_or_any().to_owned(),
                quantity: logged.quantity,
                due: logged.due.map(|due| match due {
                    Due::At(time) => time,
                    Due::After(seconds) => rules.calendar.after(happening.at, seconds),
                }),
                estimates: Default::default(),
                route: route_from(index),
                not_before: None,
            },
            HappeningKind::MoreRoute => Fact::JobChanged {
                job,
                job_type: None,
                quantity: None,
                due: None,
                route: route_from(index + 1),
                not_before: None,
            },
            HappeningKind::Start(machine) => Fact::StageStarted {
                job,
                stage,
                machine: machine.map(|it| rules.machine(it).name.clone()),
            },
            HappeningKind::Pause(quantity) => Fact::StagePaused {
                job,
                stage,
                quantity,
            },
            HappeningKind::Finish(quantity) => {
                let reports = &self.reports[operation.reports.clone()];
                let scrap: f64 = reports.iter().map(|(row, _)| row.scrap).sum();
                let machine = reports[0].1.machine.filter(|_| operation.start.is_none());
                Fact::StageFinished {
                    job,
                    stage,
                    duration: operation.seconds,
                    machine: machine.map(|it| rules.machine(it).name.clone()),
                    quantity,
                    scrap: (scrap > 0.0).then_some(scrap),
                }
            }
            HappeningKind::JobEnd => Fact::JobFinished { job },
        }
    }
}
