use super::super::alerts::Alerts;
use super::*;
use AlertReason::*;

/// What one kind of alert says, and at which second, for these risks at these seconds.
fn raised(kind: AlertKind, risks: &[(u32, Option<f64>)]) -> Vec<(u32, AlertReason)> {
    let mut alerts = Alerts::default();
    let mut raised = Vec::new();
    for &(second, risk) in risks {
        let changes = alerts.observe(&AlertRules::default(), time(second.into()), risk, "");
        raised.extend(
            changes
                .iter()
                .filter(|it| it.0 == kind)
                .map(|it| (second, it.1.reason)),
        );
        // Every step is a restart too.
        let stored = serde_json::to_string(&alerts.save()).unwrap();
        alerts = Alerts::restore(serde_json::from_str(&stored).unwrap());
    }
    raised
}

fn known(risks: &[(u32, f64)]) -> Vec<(u32, Option<f64>)> {
    risks
        .iter()
        .map(|&(second, risk)| (second, Some(risk)))
        .collect()
}

#[test]
fn risk_high_waits_out_a_spike_and_does_not_flap_at_its_threshold() {
    let risks = [
        (0, 0.6),
        (20, 0.45),
        (30, 0.6),
        (59, 0.6),
        (60, 0.6),
        (70, 0.45),
        (80, 0.55),
        (90, 0.39),
        (95, 0.45),
    ];
    assert_eq!(
        raised(AlertKind::RiskHigh, &known(&risks)),
        [(60, Above), (90, Recovered)]
    );
}

#[test]
fn alerts_hold_while_the_risk_is_unknown() {
    let risks = [
        (0, Some(0.1)),
        (10, Some(0.9)),
        (40, Some(0.9)),
        (5_000, None),
    ];
    assert_eq!(raised(AlertKind::RiskHigh, &risks), [(40, Above)]);
    assert_eq!(raised(AlertKind::RiskRising, &risks), [(10, Rising)]);
}

#[test]
fn risk_rising_resolves_ten_minutes_after_the_last_rise() {
    let risks = [
        (0, 0.1),
        (200, 0.2),
        (400, 0.3),
        (800, 0.35),
        (1_390, 0.35),
        (1_400, 0.35),
        (1_410, 0.36),
    ];
    assert_eq!(
        raised(AlertKind::RiskRising, &known(&risks)),
        [(400, Rising), (1_400, Steady)]
    );
}

#[test]
fn a_rise_slower_than_the_window_raises_nothing() {
    let risks: Vec<_> = (0..80)
        .map(|minute| (60 * minute, Some(0.01 * f64::from(minute))))
        .collect();
    assert_eq!(raised(AlertKind::RiskRising, &risks), []);
}

#[test]
fn an_overrun_raises_the_alert_with_no_event_and_a_breach_is_no_recovery() {
    let mut bending = Rules::new("test", &["bending"]);
    (bending.time_unit, bending.limit) = (TimeUnit::Min, Some(Limit::Total(600.0)));
    bending.alert.lasting = TimeDelta::zero();
    let mut bench = Bench::with(
        bending,
        [
            arrived_with(0.0, "WO-17", "bending", 480.0, 100.0),
            started(0.0, "WO-17", "bending"),
        ],
    );
    assert!(bench.publish(0.0).alerts.is_empty());
    let alerts = bench.publish(840.0).alerts;
    assert_eq!(
        alerts[0].1.summary,
        "Risk 0% → 100%: WO-17 has run 14 min on bending, 8 expected."
    );

    bench.send(finished(900.0, "WO-17", "bending")).unwrap();
    let (kind, alert) = &bench.publish(900.0).alerts[0];
    assert_eq!(
        (*kind, alert.state, alert.reason),
        (AlertKind::RiskHigh, AlertState::Resolved, Breached)
    );
}

#[test]
fn the_summary_tells_of_the_jump_and_not_of_the_creep_after_it() {
    let mut alerts = Alerts::default();
    let steps = [
        (0.0, 0.1, "idle"),
        (10.0, 0.6, "saw is down"),
        (20.0, 0.62, "time passes"),
        (40.0, 0.63, "time passes"),
    ];
    let raised = steps.map(|(at, risk, reason)| {
        alerts.observe(&AlertRules::default(), time(at), Some(risk), reason)
    });
    assert_eq!(raised[3][0].1.summary, "Risk 10% → 63%: saw is down.");
}
