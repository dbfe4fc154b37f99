//! Reports on control tasks.

use amn_control::Verdict as Finding;
use amn_control::lyapunov;
use amn_core::Evidence;
use amn_lang::{Lyapunov, NamedValue};

use super::report::Analysis;
use super::{Report, Verdict};

/// Records the outcome of an `invariant`, `contractive` or `reach` task.
pub(super) fn record(found: amn_control::Report, report: &mut Report) {
    match found.verdict() {
        Finding::Proved(evidence) => report.conclude(Verdict::Proved, *evidence),
        Finding::Refuted(run) => {
            report.conclude(Verdict::Refuted, Evidence::Exact);
            report.reason = found.reason().map(String::from);
            let mut witness = vec![NamedValue::new("x", run.start().to_vec())];
            match found.violation().filter(|_| !run.times().is_empty()) {
                Some(violation) => witness.extend(signals(violation)),
                None => witness.push(NamedValue::new("w", run.inputs().concat())),
            }
            witness.retain(|value| !value.entries.is_empty());
            report.witness = Some(witness);
            report.trajectory = run.states().to_vec();
            report.times = run.times().to_vec();
        }
        Finding::TimedOut => report.verdict = Verdict::TimedOut,
        Finding::Unknown(reason) => report.give_up(reason.clone()),
        other => report.give_up(other.to_string()),
    }
    if let Some(rate) = found.least_rate() {
        (report.value, report.bound) = (rate.upper.clone(), Some(rate.lower.clone()));
    }
    report.warnings.extend_from_slice(found.warnings());
    report.tube = found.tube().cloned();
    report.analysis = Some(Analysis::Safety(Box::new(found)));
}

/// The disturbance and the noise under which a flow breaks its claim.
fn signals(violation: &amn_flow::Counterexample) -> [NamedValue; 3] {
    let (times, values): (Vec<_>, Vec<_>) = violation.disturbance().iter().cloned().unzip();
    [
        NamedValue::new("w", values.concat()),
        NamedValue::new("w_from", times),
        NamedValue::new("noise", violation.noise().concat()),
    ]
}

/// Records the outcome of a `lyapunov` task.
pub(super) fn record_stability(
    task: &Lyapunov,
    found: lyapunov::Report,
    report: &mut Report,
) -> amn_control::Result<()> {
    match (found.verdict(), found.evidence()) {
        (lyapunov::Verdict::Proved(certificate), Some(evidence)) => {
            report.conclude(Verdict::Proved, evidence);
            report.reason = Some(certificate.to_string());
            report.rate = Some(certificate.rate().clone());
            report.equilibrium_bounds = certificate.equilibrium_bounds();
            report.arrival = certificate.arrival();
            report.certificate = Some(task.format_certificate(certificate)?);
        }
        (lyapunov::Verdict::Refuted(refutation), Some(evidence)) => {
            report.conclude(Verdict::Refuted, evidence);
            report.reason = Some(refutation.to_string());
            report.witness = Some(vec![NamedValue::new("x", refutation.state().to_vec())]);
            report.trajectory = refutation.trajectory().to_vec();
        }
        (lyapunov::Verdict::TimedOut, _) => report.verdict = Verdict::TimedOut,
        (lyapunov::Verdict::Unknown(reason), _) => report.give_up(reason.clone()),
        (other, _) => report.give_up(other.to_string()),
    }
    if matches!(report.verdict, Verdict::Refuted | Verdict::Unknown) {
        report.warnings.extend(task.time_warning());
    }
    report.equilibrium = found.equilibrium().map(<[_]>::to_vec);
    report.warnings.extend_from_slice(found.warnings());
    report.analysis = Some(Analysis::Stability(Box::new(found)));
    Ok(())
}
