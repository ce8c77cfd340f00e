//! Raises and resolves `risk_high` and `risk_rising`.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::payloads::{Alert, AlertKind, AlertReason, AlertState};
use super::time::Time;

/// A smaller change in the risk is sampling noise.
const NOISE: f64 = 0.01;
const CLEAR_CHANGE: f64 = 0.05;
/// Plans round the risk, so that 0.3 - 0.1 should count as a rise of 0.2.
const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AlertRules {
    pub above: f64,
    pub clear_below: f64,
    pub lasting: TimeDelta,
    pub rise: f64,
    pub within: TimeDelta,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Alerts {
    high: Option<Alert>,
    rising: Option<Alert>,
    /// Since when the risk has been high without firing yet, and what it was before.
    pending: Option<(Time, f64)>,
    /// The last moment at which the risk was each of these, lowest first.
    lows: Vec<(Time, f64)>,
    /// The highest risk since `risk_rising` fired, and when it was reached.
    peak: Option<(Time, f64)>,
    last_risk: Option<f64>,
    story: Story,
    breached_since_last_plan: bool,
    breached_since_rise: bool,
}

/// The reason given for the last rise that mattered.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Story {
    text: String,
    at: Time,
    rise: f64,
    /// The risk just after that rise.
    risk: f64,
}

impl Default for AlertRules {
    fn default() -> Self {
        Self {
            above: 0.5,
            clear_below: 0.4,
            lasting: TimeDelta::seconds(30),
            rise: 0.2,
            within: TimeDelta::minutes(10),
        }
    }
}

impl Alerts {
    /// Returns the alerts that changed. While the risk is unknown, each keeps its state.
    pub fn observe(
        &mut self,
        rules: &AlertRules,
        at: Time,
        risk: Option<f64>,
        story: &str,
    ) -> Vec<(AlertKind, Alert)> {
        let Some(risk) = risk else {
            self.pending = None;
            return Vec::new();
        };
        self.follow_story(rules, at, risk, story);
        let low = self.lowest_lately(rules, at, risk);
        let high = self.watch_level(rules, at, risk, low);
        let rising = self.watch_rise(rules, at, risk, low);
        self.last_risk = Some(risk);
        self.breached_since_last_plan = false;
        self.high = high.clone().or(self.high.take());
        self.rising = rising.clone().or(self.rising.take());
        labelled([high, rising])
    }

    /// A creep after a jump must not replace the jump's story, until it has come to something itself.
    fn follow_story(&mut self, rules: &AlertRules, at: Time, risk: f64, text: &str) {
        let (rise, told) = (risk - self.last_risk.unwrap_or(0.0), &self.story);
        let enough = (told.rise / 2.0).min(CLEAR_CHANGE);
        let is_outdated = at - told.at > rules.within || (risk - told.risk).abs() >= enough;
        if rise > 0.0 && (rise >= enough || is_outdated) {
            let text = text.to_owned();
            self.story = Story {
                text,
                at,
                rise,
                risk,
            };
        }
    }

    fn lowest_lately(&mut self, rules: &AlertRules, at: Time, risk: f64) -> f64 {
        self.lows.retain(|&(then, _)| at - then <= rules.within);
        // The last risk held until now, however long ago it was worked out.
        let lowest = self.lows.first().map(|&(_, low)| low);
        let low = lowest
            .into_iter()
            .chain(self.last_risk)
            .fold(risk, f64::min);
        self.lows.retain(|&(_, low)| low < risk);
        match self.lows.last_mut() {
            Some(last) if risk - last.1 < NOISE / 5.0 => last.0 = at,
            _ => self.lows.push((at, risk)),
        }
        low
    }

    fn watch_level(&mut self, rules: &AlertRules, at: Time, risk: f64, low: f64) -> Option<Alert> {
        if let Some(fired) = firing(&self.high) {
            let reason = match self.breached_since_last_plan {
                true => AlertReason::Breached,
                false => AlertReason::Recovered,
            };
            let is_clear = risk < rules.clear_below || risk == 0.0;
            return is_clear.then(|| self.alert(reason, at, fired.risk, risk));
        }
        if risk <= rules.above {
            self.pending = None;
            return None;
        }
        let before = self.last_risk.filter(|&last| risk - last >= CLEAR_CHANGE);
        let (since, before) = *self.pending.get_or_insert((at, before.unwrap_or(low)));
        if at - since < rules.lasting {
            return None;
        }
        self.pending = None;
        Some(self.alert(AlertReason::Above, at, before, risk))
    }

    fn watch_rise(&mut self, rules: &AlertRules, at: Time, risk: f64, low: f64) -> Option<Alert> {
        let Some((reached, peak)) = self.peak else {
            if risk - low + ROUNDING < rules.rise {
                return None;
            }
            self.peak = Some((at, risk));
            self.breached_since_rise = false;
            return Some(self.alert(AlertReason::Rising, at, low, risk));
        };
        // A fresh rise from a lower level counts too; resolving would only fire again at once.
        let has_just_risen = self.last_risk.is_some_and(|last| risk >= last + NOISE);
        if risk >= peak + NOISE || (has_just_risen && risk - low + ROUNDING >= rules.rise) {
            self.peak = Some((at, risk));
            return None;
        }
        if at - reached < rules.within {
            return None;
        }
        self.peak = None;
        self.lows = vec![(at, risk)];
        let reason = match (self.breached_since_rise, risk < peak - rules.rise / 2.0) {
            (true, _) => AlertReason::Breached,
            (false, true) => AlertReason::Recovered,
            (false, false) => AlertReason::Steady,
        };
        Some(self.alert(reason, at, peak, risk))
    }

    fn alert(&self, reason: AlertReason, at: Time, before: f64, risk: f64) -> Alert {
        let (state, story) = match reason {
            AlertReason::Above | AlertReason::Rising => {
                (AlertState::Firing, self.story.text.as_str())
            }
            AlertReason::Recovered => (AlertState::Resolved, "the line has recovered"),
            AlertReason::Steady => (AlertState::Resolved, "it has stopped rising"),
            AlertReason::Breached => (AlertState::Resolved, "the batch closed over its limit"),
        };
        let [before_percent, percent] = [before, risk].map(|risk| (risk * 100.0).round());
        let summary = match before_percent == percent {
            true => format!("Risk {percent}%: {story}."),
            false => format!("Risk {before_percent}% → {percent}%: {story}."),
        };
        Alert {
            state,
            at,
            risk,
            summary,
            reason,
        }
    }

    pub fn note_breach(&mut self) {
        self.breached_since_last_plan = true;
        self.breached_since_rise = true;
    }

    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    pub fn last_sent(&self) -> Vec<(AlertKind, Alert)> {
        labelled([self.high.clone(), self.rising.clone()])
    }

    pub fn deadline(&self, rules: &AlertRules) -> Option<Time> {
        let fires = self.pending.map(|(since, _)| since + rules.lasting);
        let resolves = self.peak.map(|(reached, _)| reached + rules.within);
        fires.into_iter().chain(resolves).min()
    }
}

fn firing(alert: &Option<Alert>) -> Option<&Alert> {
    alert
        .as_ref()
        .filter(|alert| alert.state == AlertState::Firing)
}

fn labelled(alerts: [Option<Alert>; 2]) -> Vec<(AlertKind, Alert)> {
    let kinds = AlertKind::ALL.into_iter().zip(alerts);
    kinds
        .filter_map(|(kind, alert)| Some((kind, alert?)))
        .collect()
}
