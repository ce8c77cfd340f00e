//! Scores orders of entry by simulating them, on mean times or on sampled scenarios.

use std::ops::Range;

use super::anneal::{BestKeeper, TrialScorer};
use super::plan_editor::PlanEditor;
use crate::general::cost::CostFunction;
use crate::general::dispatch::first_come::{FIRST_COME_WORK, FirstCome, FirstComeRun};
use crate::general::model::{Assignment, ShopModel};
use crate::general::runner::scenario_in_ticks;
use crate::general::ticks::Ticks;
use crate::judging::score::{PairedChanges, Scorer};
use crate::sampling::draw::{Sampler, ScenarioBlock};
use crate::sampling::vector::LANES;

pub struct SimulationScorer<'a> {
    model: &'a ShopModel<'a>,
    cost: &'a CostFunction,
    scorer: Scorer,
    simulation: FirstCome<'a>,
    run: [FirstComeRun; 1],
    /// Each scenario's durations, and its score in the current plan and in the trial.
    scenarios: Vec<Vec<Ticks>>,
    scores: Vec<f64>,
    trial_scores: Vec<f64>,
    first_scenario: usize,
    best: Vec<Assignment>,
    least_score: f64,
    work: u64,
}

impl<'a> SimulationScorer<'a> {
    pub fn on_means(editor: &PlanEditor<'a>, cost: &'a CostFunction) -> Self {
        Self::new(editor, cost, vec![editor.model.means.clone()])
    }

    pub fn on_scenarios(
        editor: &PlanEditor<'a>,
        cost: &'a CostFunction,
        key: u64,
        blocks: usize,
    ) -> Self {
        let model = editor.model;
        let (sampler, mut block) = (
            Sampler::new(&model.table, key, blocks),
            ScenarioBlock::new(&model.table),
        );
        let mut scenarios = vec![Vec::new(); blocks * LANES];
        for (index, scenarios) in scenarios.chunks_mut(LANES).enumerate() {
            sampler.draw(index, &mut block);
            for (lane, scenario) in scenarios.iter_mut().enumerate() {
                scenario_in_ticks(model, &block.durations, lane, scenario);
            }
        }
        Self::new(editor, cost, scenarios)
    }

    fn new(editor: &PlanEditor<'a>, cost: &'a CostFunction, scenarios: Vec<Vec<Ticks>>) -> Self {
        let model = editor.model;
        let simulation = FirstCome::new(model, &editor.current);
        let mut run = [simulation.scenario()];
        let total = |durations: &Vec<Ticks>| total(model, cost, &simulation, &mut run, durations);
        let totals: Vec<f64> = scenarios.iter().map(total).collect();
        let scorer = Scorer::around(&CostFunction::criterion(model), &totals);
        let scores = scorer.scores(&totals);
        Self {
            model,
            cost,
            scorer,
            simulation,
            run,
            work: (scenarios.len() * model.nodes()) as u64 * FIRST_COME_WORK,
            scenarios,
            least_score: scores.iter().sum(),
            trial_scores: scores.clone(),
            scores,
            first_scenario: 0,
            best: editor.current.clone(),
        }
    }
}

fn total(
    model: &ShopModel,
    cost: &CostFunction,
    simulation: &FirstCome,
    run: &mut [FirstComeRun; 1],
    durations: &[Ticks],
) -> f64 {
    run[0].durations.copy_from_slice(durations);
    simulation.run(run);
    cost.total(model, |node| run[0].ends[node] as f64 * model.tick())
}

impl BestKeeper for SimulationScorer<'_> {
    fn best(&self) -> (f64, &[Assignment]) {
        (self.least_score, &self.best)
    }
}

impl TrialScorer for SimulationScorer<'_> {
    fn accepts(&mut self, editor: &PlanEditor, _: Range<usize>, tolerance: f64) -> bool {
        let (model, count) = (self.model, self.scenarios.len());
        self.simulation.follow(&editor.trial);
        self.first_scenario = (self.first_scenario + 1) % count;
        let mut changes = PairedChanges::new(count, tolerance);
        for index in (self.first_scenario..count).chain(0..self.first_scenario) {
            self.work += model.nodes() as u64 * FIRST_COME_WORK;
            let durations = &self.scenarios[index];
            let total = total(model, self.cost, &self.simulation, &mut self.run, durations);
            self.trial_scores[index] = self.scorer.score_total(total);
            let change = self.trial_scores[index] - self.scores[index];
            changes.add(1, change, change * change);
            if changes.rejects() {
                return false;
            }
        }
        true
    }

    fn commit(&mut self, editor: &mut PlanEditor, _: usize) {
        std::mem::swap(&mut self.scores, &mut self.trial_scores);
        let score = self.scores.iter().sum();
        if score < self.least_score {
            self.least_score = score;
            self.best.copy_from_slice(&editor.current);
        }
    }

    fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work)
    }
}
