//! Reads a route, given as a list of stages or as the text `saw > turn > pack`.

use super::rules::Dialect;
use super::text::{quote, trim};
use crate::schedule::StageId;
use crate::shop::limits::ROUTE_STEPS;

/// The steps of a route that is written as text. An arrow may stand in place of `>`.
pub(in crate::wire) fn split_route(text: &str) -> Vec<String> {
    let text = text.replace("->", ">");
    let steps = text.split(['>', '→']);
    steps.map(|step| trim(step).to_owned()).collect()
}

impl Dialect {
    pub fn route_of_steps<S: AsRef<str>>(&self, steps: &[S]) -> Result<Vec<StageId>, String> {
        look_up_steps(steps, |name| self.stage(name))
    }

    pub fn route_of_text(&self, text: &str) -> Result<Vec<StageId>, String> {
        look_up_text(text, |name| self.stage(name))
    }

    /// The route as it is written in a table.
    pub fn show_route(&self, route: &[StageId]) -> String {
        self.route_names(route).join(" > ")
    }

    pub fn route_names(&self, route: &[StageId]) -> Vec<String> {
        let name = |stage: &StageId| self.stages[stage.index()].clone();
        route.iter().map(name).collect()
    }
}

/// `find` gives the index of a stage from its name.
pub(in crate::wire) fn look_up_text(
    text: &str,
    find: impl Fn(&str) -> Result<usize, String>,
) -> Result<Vec<StageId>, String> {
    // A stage's own name may have a `>` in it.
    if let Ok(stage) = find(text) {
        return Ok(vec![StageId::new(stage)]);
    }
    let steps = split_route(text);
    let has_other_separator = || {
        let words = text.split([',', ';', '|', '/', '-', ' ']).take(ROUTE_STEPS);
        steps.len() == 1 && words.filter(|word| find(word).is_ok()).count() > 1
    };
    look_up_steps(&steps, &find).map_err(|reason| match has_other_separator() {
        true => format!(
            "{} is not a stage; put \">\" between the steps of a route",
            quote(text)
        ),
        false => reason,
    })
}

fn look_up_steps<S: AsRef<str>>(
    steps: &[S],
    find: impl Fn(&str) -> Result<usize, String>,
) -> Result<Vec<StageId>, String> {
    if steps.len() > ROUTE_STEPS {
        let count = steps.len();
        return Err(format!(
            "the route has {count} steps; the limit is {ROUTE_STEPS}"
        ));
    }
    let look_up = |(number, step): (usize, &S)| match trim(step.as_ref()) {
        "" => Err(format!("step {number} of the route is empty")),
        name => find(name).map(StageId::new),
    };
    (1..).zip(steps).map(look_up).collect()
}
