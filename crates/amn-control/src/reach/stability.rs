//! Safety for all time as a consequence of stability: runs from the initial set converge without leaving the safe set.

use amn_core::{Budget, Outcome, Query, Rational, Solver};

use crate::finding::Finding;
use crate::lyapunov::{self, Certificate, Stability};
use crate::numbers::{floats, simplest_near};
use crate::{Error, Induction, Reach, Report, Result, Set};

/// The steps of the run whose end is the guess at the equilibrium.
const SETTLING_STEPS: usize = 4096;
/// The guess is a short fraction within this share of the run's size.
const GUESS_PRECISION: f64 = 1e-9;

/// The report of a stability proof, if one is found. Its failure says nothing about safety.
pub(super) fn search(claim: &Reach, safe: &Set, solver: &dyn Solver, budget: &Budget) -> Result<Option<Report>> {
    if claim.system.disturbance().is_some() {
        return Ok(None);
    }
    let Outcome::Sat(start) = Query::from(claim.init.clone()).solve(solver, budget)? else { return Ok(None) };
    let run = claim.system.simulate(&floats(start.point()), SETTLING_STEPS).unwrap_or_default();
    let entry = |(axis, end): (usize, &f64)| {
        let size = run.iter().map(|state| state[axis].abs()).fold(0.0, f64::max);
        Some(simplest_near(&Rational::from_f64(*end)?, &Rational::from_f64(GUESS_PRECISION * size)?))
    };
    let guess: Option<Vec<Rational>> = run.last().and_then(|end| end.iter().enumerate().map(entry).collect());
    let Some(guess) = guess else { return Ok(None) };
    let stability = stability(claim, safe, &guess);
    match stability.prove(solver, budget) {
        Ok(found) => Ok(report(&stability, &found)),
        // The system or the back-end is of a kind that only the other arguments take.
        Err(Error::Invalid { .. } | Error::Core(amn_core::Error::Unsupported(_))) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Checks a certificate that [`search`] has found.
pub(super) fn check(
    claim: &Reach,
    safe: &Set,
    certificate: &Certificate,
    solver: &dyn Solver,
    budget: &Budget,
) -> Result<Report> {
    let stability = stability(claim, safe, certificate.equilibrium());
    let found = stability.check(certificate, solver, budget)?;
    Ok(report(&stability, &found).unwrap_or_else(|| match found.verdict() {
        lyapunov::Verdict::Unknown(why) => Finding::no_argument(why).into(),
        _ => Finding::stopped(budget).into(),
    }))
}

fn stability(claim: &Reach, safe: &Set, equilibrium: &[Rational]) -> Stability {
    Stability::new(&claim.system).equilibrium(equilibrium).covers(&claim.init).domain(safe)
}

fn report(stability: &Stability, found: &lyapunov::Report) -> Option<Report> {
    let certificate = found.certificate()?;
    // A region is invariant, and so also the lemma of an induction.
    let induction = stability.region(certificate).ok().map(|region| Induction::new(1).with_lemma(&region));
    Some(Report { induction, stability: Some(certificate.clone()), ..Finding::Proved(found.evidence()?).into() })
}
