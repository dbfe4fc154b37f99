//! Hands reach-avoid claims to set propagation, and reports what it finds.

use amn_core::{Budget, Evidence, Rational, Reason, Solver};
use amn_flow::{Cause, Claim, Counterexample, Dynamics, Outcome};

use crate::bounding::Bounding;
use crate::finding::Finding;
use crate::unrolling::Unrolling;
use crate::{Report, Result, Set, System, Trajectory};

/// A claim whose sets have no boxes yet.
pub(crate) struct Problem<'a> {
    pub(crate) dynamics: Dynamics,
    pub(crate) disturbance: Option<&'a Set>,
    pub(crate) noise: Option<&'a Set>,
    pub(crate) init: &'a Set,
    pub(crate) always: Option<&'a Set>,
    pub(crate) finally: Option<&'a Set>,
    pub(crate) steps: usize,
}

/// A claim that is ready to be decided.
pub(crate) struct Propagation {
    pub(crate) claim: Claim,
    /// There is none in discrete time.
    period: Option<Rational>,
    /// What the boxes of its sets rest on.
    evidence: Evidence,
}

impl Problem<'_> {
    /// Bounds the sets. If one is empty or has no bounds, that is the report on the claim.
    pub(crate) fn prepare(self, solver: &dyn Solver, budget: &Budget) -> Result<Result<Propagation, Box<Report>>> {
        let named = [
            ("the initial set", Some(self.init)),
            ("the disturbance set", self.disturbance),
            ("the noise set", self.noise),
        ];
        let mut evidence = Evidence::Exact;
        let mut bounded = [None, None, None];
        for ((name, set), bounded) in named.into_iter().zip(&mut bounded) {
            match set.map(|set| set.bounded(name, solver, budget)).transpose()? {
                None => {}
                Some(Bounding::Bounded(set, more)) => (*bounded, evidence) = (Some(set), evidence.max(more)),
                Some(Bounding::Empty(evidence)) => {
                    return Ok(Err(Box::new(self.without_runs(name, evidence, solver, budget)?)));
                }
                Some(Bounding::Failed(finding)) => return Ok(Err(Box::new(finding.into()))),
            }
        }
        let [Some(init), disturbance, noise] = bounded else { unreachable!("there is always an initial set") };
        let dynamics = disturbance.iter().try_fold(self.dynamics, Dynamics::with_disturbance)?;
        let dynamics = noise.iter().try_fold(dynamics, Dynamics::with_noise)?;
        let claim = Claim::new(&dynamics, &init, self.steps);
        let claim = self.always.map(Set::query).into_iter().fold(claim, Claim::always);
        let claim = self.finally.map(Set::query).into_iter().fold(claim, Claim::finally);
        let period = (!dynamics.is_discrete()).then(|| dynamics.period().clone());
        Ok(Ok(Propagation { claim, period, evidence }))
    }

    /// The report when a set is empty. No run then gets past time 0, at which the claim must still hold.
    fn without_runs(&self, name: &str, evidence: Evidence, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        let still = System::from_fn(self.init.point_len(), Clone::clone)?;
        let start = Unrolling::new(&still, 0)?;
        let at_start = self.always.into_iter().chain(self.finally.filter(|_| self.steps == 0));
        let requirements = at_start.map(|set| set.contains(start.end()));
        let is_safe = || start.ensure(&self.init.contains(start.start()), requirements, solver, budget);
        let mut report = Report::from(Finding::Proved(evidence).and_then(is_safe)?);
        if report.verdict.holds() == Some(true) {
            report.warnings.push(format!("{name} is empty, so the claim holds vacuously"));
        }
        Ok(report)
    }
}

impl Propagation {
    pub(crate) fn decide(&self, budget: &Budget) -> Result<Report> {
        Ok(match self.claim.decide(budget)? {
            Outcome::Proved(tube) => Report { tube: Some(tube), ..Finding::Proved(self.evidence).into() },
            Outcome::Refuted(violation) => {
                let run = self.trajectory(&violation);
                let reason = format!("`{}` fails at {}", violation.requirement(), run.ending());
                Report { reason: Some(reason), violation: Some(violation), ..Finding::Refuted(run).into() }
            }
            Outcome::Unknown(loss) => Finding::Unknown(reason_for(loss.cause()), loss.to_string()).into(),
            _ => Finding::stopped(budget).into(),
        })
    }

    /// A counterexample at each sample, and at its end.
    fn trajectory(&self, violation: &Counterexample) -> Trajectory {
        let mut run = Trajectory::starting_at(violation.start().to_vec());
        let period = self.period.clone().unwrap_or(Rational::ONE);
        let input = |step: usize| match (&self.period, violation.disturbance().get(step)) {
            (None, Some((_, value))) => value.clone(),
            _ => Vec::new(),
        };
        let mut times = vec![Rational::ZERO];
        for (&time, state) in violation.run().times().iter().zip(violation.run().states()) {
            let sample = &times[run.steps()] + &period;
            if time >= times.len() as f64 * period.to_f64() && sample < *violation.time() {
                run.push_simulated(input(run.steps()), state);
                times.push(sample);
            }
        }
        // The first sample moves a memory without any time passing.
        let is_at_start = violation.start().iter().zip(violation.end()).all(|(x, end)| end.contains(x.to_f64()));
        if violation.time().is_positive() || !is_at_start {
            run.push_simulated(input(run.steps()), &Vec::from_iter(violation.end().iter().map(|range| range.middle())));
            times.push(violation.time().clone());
        }
        if self.period.is_some() { run.with_times(times) } else { run }
    }
}

fn reason_for(cause: Cause) -> Reason {
    match cause {
        Cause::Undefined(_) => Reason::UndefinedValue,
        Cause::Undecided(_) => Reason::NoMargin,
        Cause::TooWide { .. } => Reason::Numerical,
        Cause::Memory => Reason::Memory,
        Cause::Stopped => Reason::Interrupted,
        _ => Reason::Other,
    }
}
