//! The search's innermost loop: a list run on mean times, without branches.
//!
//! Every stage is padded to the same number of machines, and all of them are read and written for
//! each operation. That is several times faster than loops whose length the CPU cannot predict.

use std::hint::select_unpredictable;

use crate::general::admissible::Admissibility;
use crate::general::list_run::{ListRun, TimeSlot, changeover_penalty};
use crate::general::model::{ANY_MACHINE, Assignment, ShopModel};
use crate::general::ticks::Ticks;

/// With more pairs of types than this over all stages, the penalties take too long to tabulate.
const MOST_PENALTIES: usize = 1 << 17;
/// The low bits of a key, which hold a machine's index in its stage.
const INDEX_BITS: u32 = 3;
/// When a machine that is only padding becomes free.
const NEVER: Ticks = 1 << 56;

/// A way to run a list. With fixed times, all give the result of [`ListRun`].
pub trait ListKernel {
    type State: Clone;
    /// The work of one step.
    const WORK: u64;

    fn initial_state(&self) -> Self::State;
    fn copy(from: &Self::State, to: &mut Self::State);
    /// The machine that the operation would get if it went next.
    fn best_machine(&self, state: &Self::State, operation: u32) -> u32;
    /// Also returns whether the job ends with this step.
    fn push(&self, state: &mut Self::State, step: Assignment) -> (TimeSlot, bool);
}

/// For shops that no padded kernel fits.
impl ListKernel for &ShopModel<'_> {
    type State = ListRun;
    const WORK: u64 = 20;

    fn initial_state(&self) -> ListRun {
        ListRun::new(self)
    }

    fn copy(from: &ListRun, to: &mut ListRun) {
        to.copy_from(from);
    }

    fn best_machine(&self, state: &ListRun, operation: u32) -> u32 {
        state.best_machine(self, self.operation(operation))
    }

    #[inline(always)]
    fn push(&self, state: &mut ListRun, step: Assignment) -> (TimeSlot, bool) {
        (
            state.push(self, step),
            self.operation(step.operation).is_last,
        )
    }
}

#[derive(Clone)]
pub struct PaddedState<const WIDTH: usize> {
    jobs: Vec<Ticks>,
    /// By stage: when each machine is free, and its last type.
    stages: Vec<([Ticks; WIDTH], [u32; WIDTH])>,
}

#[repr(align(32))]
struct PaddedOperation {
    mean: Ticks,
    job: u32,
    stage: u32,
    first_machine: u32,
    job_type: u32,
    /// Where its penalties begin, by the type changed from. They are 0 on a stage without changeovers.
    penalties: u32,
    is_unlimited: bool,
    is_last: bool,
}

/// For shops with at most `WIDTH` machines a stage.
pub struct PaddedKernel<const WIDTH: usize, const CHANGEOVERS: bool> {
    operations: Vec<PaddedOperation>,
    penalties: Vec<Ticks>,
    initial: PaddedState<WIDTH>,
    /// How much later than either an operation starts when its job and its machine are ready together.
    tie_delay: Ticks,
}

/// The least width that the shop needs and whether it has changeovers, unless it has too many types.
pub fn shape(model: &ShopModel) -> Option<(usize, bool)> {
    let tables = model.changeovers.iter().flatten().count();
    let width = model
        .operations
        .iter()
        .map(|operation| operation.machines.len())
        .max()?;
    (tables * model.types.len().pow(2) <= MOST_PENALTIES).then_some((width, tables > 0))
}

impl<const WIDTH: usize, const CHANGEOVERS: bool> PaddedKernel<WIDTH, CHANGEOVERS> {
    pub fn new(model: &ShopModel) -> Self {
        const { assert!(WIDTH <= 1 << INDEX_BITS) };
        let (run, types) = (ListRun::new(model), model.types.len() as u32);
        let mut penalties = vec![0; types as usize];
        let mut tables = vec![None; model.stages()];
        for (stage, times) in model.changeovers.iter().enumerate() {
            if let Some(times) = times {
                tables[stage] = Some(penalties.len() as u32);
                penalties.extend(
                    (0..types * types)
                        .map(|pair| changeover_penalty(times, pair % types, pair / types)),
                );
            }
        }
        let mut stages = vec![([NEVER; WIDTH], [0; WIDTH]); model.stages()];
        let mut operations = Vec::with_capacity(model.operations.len());
        for operation in &model.operations {
            let (free, last_types) = &mut stages[operation.stage as usize];
            for (index, machine) in operation.machines.clone().enumerate() {
                (free[index], last_types[index]) = (
                    run.machines[machine as usize],
                    run.last_types[machine as usize],
                );
            }
            operations.push(PaddedOperation {
                mean: operation.mean,
                job: operation.job,
                stage: operation.stage,
                first_machine: operation.machines.start,
                job_type: operation.job_type,
                penalties: tables[operation.stage as usize]
                    .map_or(0, |first| first + operation.job_type * types),
                is_unlimited: operation.is_unlimited,
                is_last: operation.is_last,
            });
        }
        let spread = model.typical_duration() * model.variation().min(1.0);
        // Admissibility is checked on plain mean times, which must choose the same machines.
        let tie_delay = if Admissibility::new(model).is_at_stake() {
            0
        } else {
            spread as Ticks
        };
        Self {
            tie_delay,
            operations,
            penalties,
            initial: PaddedState {
                jobs: run.jobs,
                stages,
            },
        }
    }

    #[inline(always)]
    fn best_index(&self, state: &PaddedState<WIDTH>, operation: &PaddedOperation) -> usize {
        let (free, last_types) = &state.stages[operation.stage as usize];
        let ready = select_unpredictable(
            operation.penalties > 0,
            state.jobs[operation.job as usize],
            0,
        );
        let mut least = Ticks::MAX;
        for index in 0..WIDTH {
            let mut cost = free[index];
            if CHANGEOVERS {
                cost = cost.max(ready)
                    + self.penalties[(operation.penalties + last_types[index]) as usize];
            }
            least = least.min(cost << INDEX_BITS | index as Ticks);
        }
        (least & ((1 << INDEX_BITS) - 1)) as usize
    }
}

impl<const WIDTH: usize, const CHANGEOVERS: bool> ListKernel for PaddedKernel<WIDTH, CHANGEOVERS> {
    type State = PaddedState<WIDTH>;
    const WORK: u64 = if CHANGEOVERS {
        6 + 2 * WIDTH
    } else {
        5 + WIDTH
    } as u64;

    fn initial_state(&self) -> Self::State {
        self.initial.clone()
    }

    #[inline(always)]
    fn copy(from: &Self::State, to: &mut Self::State) {
        to.jobs.copy_from_slice(&from.jobs);
        to.stages.copy_from_slice(&from.stages);
    }

    fn best_machine(&self, state: &Self::State, operation: u32) -> u32 {
        let operation = &self.operations[operation as usize];
        operation.first_machine + self.best_index(state, operation) as u32
    }

    #[inline(always)]
    fn push(&self, state: &mut Self::State, step: Assignment) -> (TimeSlot, bool) {
        let operation = &self.operations[step.operation as usize];
        let named = step.machine.wrapping_sub(operation.first_machine) as usize;
        let chosen = select_unpredictable(
            step.machine == ANY_MACHINE,
            self.best_index(state, operation),
            named,
        )
        .min(WIDTH - 1);
        let (free, last_types) = &mut state.stages[operation.stage as usize];
        let job = &mut state.jobs[operation.job as usize];
        let (ready, sum) = (*job, free[chosen] + *job);
        // The expected later of two uncertain times exceeds both if they are close. Near the present
        // they are not yet uncertain.
        let start = ready
            .max(free[chosen])
            .max((sum >> 1) + self.tie_delay.min(sum >> 4));
        let mut end = start + operation.mean;
        if CHANGEOVERS {
            end += self.penalties[(operation.penalties + last_types[chosen]) as usize] >> 1;
        }
        *job = end;
        // Stores whose addresses do not depend on the choice let the next steps begin earlier.
        let occupied = select_unpredictable(operation.is_unlimited, WIDTH, chosen);
        for index in 0..WIDTH {
            free[index] = select_unpredictable(index == occupied, end, free[index]);
            if CHANGEOVERS {
                last_types[index] =
                    select_unpredictable(index == occupied, operation.job_type, last_types[index]);
            }
        }
        let machine = operation.first_machine + chosen as u32;
        (
            TimeSlot {
                machine,
                ready,
                start,
                end,
            },
            operation.is_last,
        )
    }
}
