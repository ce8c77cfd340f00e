//! Raises and resolves `risk_high` and `risk_rising`.

use super::payloads::{Alert, AlertKind, AlertReason, AlertState};
use super::rules::AlertRules;
use super::stored::{StoredAlerts, StoredExplanation};
use super::time::Time;

/// A smaller change in the risk is sampling noise.
const NOISE: f64 = 0.01;
/// A change of this size between two plans is no noise.
const CLEAR_CHANGE: f64 = 0.05;
/// In floating point 0.3 - 0.1 is just under 0.2, yet it must count as a rise of 0.2.
const ROUNDING: f64 = 1e-9;

#[derive(Debug, Clone, Default)]
pub struct Alerts {
    high: Option<Alert>,
    rising: Option<Alert>,
    /// Since when the risk has been high without firing yet, and what it was before.
    pending: Option<(Time, f64)>,
    /// The low points of the risk within the window, lowest first, each with its latest time.
    lows: Vec<(Time, f64)>,
    /// The highest risk since `risk_rising` fired, and when it was reached.
    peak: Option<(Time, f64)>,
    last_risk: Option<f64>,
    explanation: Explanation,
    breached_since_last_plan: bool,
    breached_since_rise: bool,
    /// Whether an alert has changed or begun to wait, which must be stored without delay.
    unsaved: bool,
}

/// The reason given for the last rise that mattered.
#[derive(Debug, Clone, Default)]
struct Explanation {
    text: String,
    at: Time,
    rise: f64,
    /// The risk just after that rise.
    risk: f64,
}

impl Alerts {
    /// Returns the alerts that changed. While the risk is unknown, each keeps its state.
    pub fn observe(
        &mut self,
        rules: &AlertRules,
        at: Time,
        risk: Option<f64>,
        explanation: &str,
    ) -> Vec<(AlertKind, Alert)> {
        let was_pending = self.pending.is_some();
        let changed = self.update(rules, at, risk, explanation);
        self.unsaved |= !changed.is_empty() || was_pending != self.pending.is_some();
        changed
    }

    fn update(
        &mut self,
        rules: &AlertRules,
        at: Time,
        risk: Option<f64>,
        explanation: &str,
    ) -> Vec<(AlertKind, Alert)> {
        let Some(risk) = risk else {
            self.pending = None;
            return Vec::new();
        };
        self.update_explanation(rules, at, risk, explanation);
        let low = self.lowest_in_window(rules, at, risk);
        let high = self.update_risk_high(rules, at, risk, low);
        let rising = self.update_risk_rising(rules, at, risk, low);
        self.last_risk = Some(risk);
        self.breached_since_last_plan = false;
        self.high = high.clone().or(self.high.take());
        self.rising = rising.clone().or(self.rising.take());
        labelled([high, rising])
    }

    /// Keeps the explanation of a large rise when only small rises follow, until those add up.
    fn update_explanation(&mut self, rules: &AlertRules, at: Time, risk: f64, text: &str) {
        let (rise, kept) = (risk - self.last_risk.unwrap_or(0.0), &self.explanation);
        let enough = (kept.rise / 2.0).min(CLEAR_CHANGE);
        let is_outdated = at - kept.at > rules.within || (risk - kept.risk).abs() >= enough;
        if rise > 0.0 && (rise >= enough || is_outdated) {
            let text = text.to_owned();
            self.explanation = Explanation {
                text,
                at,
                rise,
                risk,
            };
        }
    }

    fn lowest_in_window(&mut self, rules: &AlertRules, at: Time, risk: f64) -> f64 {
        self.lows.retain(|&(then, _)| at - then <= rules.within);
        // The previous risk was in force until now, so it counts even if it is older than the window.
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

    fn update_risk_high(
        &mut self,
        rules: &AlertRules,
        at: Time,
        risk: f64,
        low: f64,
    ) -> Option<Alert> {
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

    fn update_risk_rising(
        &mut self,
        rules: &AlertRules,
        at: Time,
        risk: f64,
        low: f64,
    ) -> Option<Alert> {
        let Some((reached, peak)) = self.peak else {
            if risk - low + ROUNDING < rules.rise {
                return None;
            }
            self.peak = Some((at, risk));
            self.breached_since_rise = false;
            return Some(self.alert(AlertReason::Rising, at, low, risk));
        };
        // A new rise that stays below the peak also keeps the alert firing. If it resolved, that
        // rise would fire it again at once.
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
        let (state, explanation) = match reason {
            AlertReason::Above | AlertReason::Rising => {
                (AlertState::Firing, self.explanation.text.as_str())
            }
            AlertReason::Recovered => (AlertState::Resolved, "the line has recovered"),
            AlertReason::Steady => (AlertState::Resolved, "it has stopped rising"),
            AlertReason::Breached => (AlertState::Resolved, "the batch closed over its limit"),
        };
        let [before_percent, percent] = [before, risk].map(|risk| (risk * 100.0).round());
        let summary = match before_percent == percent {
            true => format!("Risk {percent}%: {explanation}."),
            false => format!("Risk {before_percent}% → {percent}%: {explanation}."),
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

    pub fn has_changes(&self) -> bool {
        self.unsaved
    }

    pub fn restore(stored: StoredAlerts) -> Self {
        let StoredExplanation {
            text,
            at,
            rise,
            risk,
        } = stored.explanation;
        Self {
            high: stored.high,
            rising: stored.rising,
            pending: stored.pending,
            lows: stored.lows,
            peak: stored.peak,
            last_risk: stored.last_risk,
            explanation: Explanation {
                text,
                at,
                rise,
                risk,
            },
            breached_since_last_plan: stored.breached_since_last_plan,
            breached_since_rise: stored.breached_since_rise,
            unsaved: false,
        }
    }

    pub fn save(&mut self) -> StoredAlerts {
        self.unsaved = false;
        let Explanation {
            text,
            at,
            rise,
            risk,
        } = self.explanation.clone();
        StoredAlerts {
            high: self.high.clone(),
            rising: self.rising.clone(),
            pending: self.pending,
            lows: self.lows.clone(),
            peak: self.peak,
            last_risk: self.last_risk,
            explanation: StoredExplanation {
                text,
                at,
                rise,
                risk,
            },
            breached_since_last_plan: self.breached_since_last_plan,
            breached_since_rise: self.breached_since_rise,
        }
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
