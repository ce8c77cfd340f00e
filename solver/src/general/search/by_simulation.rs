//! Scores orders of entry by simulating them, on mean times or on sampled scenarios.

use std::ops::Range;

use super::anneal::{BestKeeper, TrialScorer};
use super::plan_editor::PlanEditor;
use crate::general::cost::CostFunction;
use crate::general::dispatch::first_come::FirstCome;
use crate::general::dispatch::simulator::{SIMULATION_WORK, Simulator};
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
    simulator: Simulator<'a>,
    rule: FirstCome,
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
        let (mut simulator, mut rule) = (
            Simulator::new(model),
            FirstCome::new(model, &editor.current),
        );
        let total = |durations: &Vec<Ticks>| {
            simulator.run(durations, &[], &mut rule);
            cost.total(model, |node| simulator.ends[node] as f64 * model.tick())
        };
        let totals: Vec<f64> = scenarios.iter().map(total).collect();
        let scorer = Scorer::around(&CostFunction::criterion(model), &totals);
        let scores = scorer.scores(&totals);
        Self {
            model,
            cost,
            scorer,
            simulator,
            rule,
            work: (scenarios.len() * model.nodes()) as u64 * SIMULATION_WORK,
            scenarios,
            least_score: scores.iter().sum(),
            trial_scores: scores.clone(),
            scores,
            first_scenario: 0,
            best: editor.current.clone(),
        }
    }
}

impl BestKeeper for SimulationScorer<'_> {
    fn best(&self) -> (f64, &[Assignment]) {
        (self.least_score, &self.best)
    }
}

impl TrialScorer for SimulationScorer<'_> {
    fn accepts(&mut self, editor: &PlanEditor, _: Range<usize>, tolerance: f64) -> bool {
        let (model, count) = (self.model, self.scenarios.len());
        self.rule.follow(&editor.trial);
        self.first_scenario = (self.first_scenario + 1) % count;
        let mut changes = PairedChanges::new(count, tolerance);
        for index in (self.first_scenario..count).chain(0..self.first_scenario) {
            self.simulator
                .run(&self.scenarios[index], &[], &mut self.rule);
            self.work += model.nodes() as u64 * SIMULATION_WORK;
            let total = self.cost.total(model, |node| {
                self.simulator.ends[node] as f64 * model.tick()
            });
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
