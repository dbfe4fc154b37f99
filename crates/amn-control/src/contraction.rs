//! Contractive polyhedra.

use amn_core::{Budget, Condition, Expr, Matrix, Network, Rational, Reason, Relation, Solver};

use crate::error::same_dimension;
use crate::finding::Finding;
use crate::numbers::show_exact;
use crate::trajectory::BITS;
use crate::unrolling::Unrolling;
use crate::{Error, Report, Result, System, Trajectory, numbers};

/// Halvings before giving up on telling a rate from 1.
const MOST_HALVINGS: usize = 128;
/// A rate above this counts as unbounded.
const LARGEST_RATE: f64 = 1e18;

/// The claim that a polyhedron `G*x <= w` is contractive: for every `e` in (0, 1], one step maps
/// `G*x <= e*w` into `G*x <= rate*e*w`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Contraction {
    pub(crate) system: System,
    /// `G` with each row divided by its offset, so that the polyhedron is `faces * x <= 1`.
    pub(crate) faces: Matrix,
    rate: Option<Expr>,
}

/// Bounds on the least rate at which a polyhedron is contractive.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LeastRate {
    /// No rate from 0 up to below this one holds.
    pub lower: Rational,
    /// This rate is proved. There is none if the rate is unbounded, or time ran out first.
    pub upper: Option<Rational>,
}

impl Contraction {
    /// The claim that `faces * x <= offsets` is contractive at some rate below 1. Offsets are positive.
    pub fn new(
        system: &System,
        faces: impl TryInto<Matrix, Error: Into<Error>>,
        offsets: impl Into<Expr>,
    ) -> Result<Self> {
        let (faces, offsets) = (numbers::matrix(faces)?, numbers::vector("the vector w", offsets)?);
        same_dimension("a row of G", system.state_len(), faces.columns())?;
        same_dimension("the vector w", faces.rows(), offsets.len())?;
        if offsets.is_empty() {
            return Err(Error::invalid("the matrix G", "needs at least one row"));
        }
        let mut scaled = Vec::new();
        for (row, offset) in offsets.iter().enumerate() {
            if !offset.is_positive() {
                return Err(Error::invalid("the vector w", format!("must be positive, but entry {row} is {offset}")));
            }
            faces.for_each_in_row(row, |column, at| scaled.push((row, column, faces.weights().at(at) / offset)));
        }
        Ok(Self { system: system.clone(), faces: Matrix::sparse(faces.rows(), faces.columns(), scaled)?, rate: None })
    }

    /// Claims this rate, instead of searching for the least.
    pub fn rate(self, rate: impl Into<Expr>) -> Self {
        Self { rate: Some(rate.into()), ..self }
    }

    /// Decides the claim. Without a rate, either verdict comes with [`Report::least_rate`], to
    /// within the budget's tolerance, and a counterexample is the worst step found.
    pub fn prove(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        let mut report = match &self.rate {
            Some(rate) => self.check_rate(&numbers::scalar("the rate", rate)?, solver, budget)?,
            None => self.find_least_rate(solver, budget)?,
        };
        report.reason = report.counterexample().map_or(Ok(None), |run| self.drift(run))?;
        report.warn_if_vacuous(None, self.system.disturbance(), solver, budget)?;
        Ok(report)
    }

    /// Says so if the origin, under the run's disturbance, steps out of the small copies of the polyhedron.
    fn drift(&self, run: &Trajectory) -> Result<Option<String>> {
        let mut from_origin = Trajectory::starting_at(vec![Rational::ZERO; self.system.state_len()]);
        match from_origin.advance_rounding(self.system.network(), run.inputs().concat()) {
            Err(Error::Core(amn_core::Error::Undefined(_) | amn_core::Error::Undecided)) => return Ok(None),
            result => result?,
        }
        let cause = if self.system.disturbance().is_some() { " under this disturbance" } else { "" };
        Ok(self.least_gauge_after(&from_origin)?.is_positive().then(|| {
            format!("0 is not a fixed point{cause}, so no rate can hold: it maps to {}", show_exact(from_origin.end()))
        }))
    }

    /// The scale of the least copy of the polyhedron that holds a state.
    pub(crate) fn gauge(&self, state: &[Rational]) -> Result<Rational> {
        numbers::scalar("the gauge", (&self.faces * Expr::from(state)).max_entry())
    }

    /// The gauge after a run of one step, rounded down if that state is irrational.
    fn least_gauge_after(&self, run: &Trajectory) -> Result<Rational> {
        if run.is_exact() {
            return self.gauge(run.end());
        }
        let step = self.system.network();
        let gauge = Network::from_fn(step.input_len(), |point| (&self.faces * step.call(point)).max_entry())?;
        Ok(gauge.evaluate_enclosed(&[run.start(), &run.inputs()[0]].concat(), BITS)?[0].lower().clone())
    }

    fn check_rate(&self, rate: &Rational, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        if rate.is_negative() {
            return Err(Error::invalid("the rate", "must not be negative"));
        }
        let mut report = Report::from(self.exclude_ratio(Relation::Gt, rate, solver, budget)?);
        if report.verdict.holds() == Some(true) && *rate >= Rational::ONE {
            report.warnings.push("the rate is not below 1, so the claim does not show that runs converge".into());
        }
        Ok(report)
    }

    /// Bisects on the rate. Each counterexample lifts the lower bound to its own exact ratio.
    fn find_least_rate(&self, solver: &dyn Solver, budget: &Budget) -> Result<Report> {
        let mut bounds = LeastRate { lower: Rational::ZERO, upper: None };
        let mut verdict = self.exclude_ratio(Relation::Ge, &Rational::ONE, solver, budget)?;
        let mut next = verdict.clone();
        let (mut level, mut halvings, mut warnings) = (Rational::ONE, 0, Vec::new());
        loop {
            match next {
                Finding::Proved(evidence) => {
                    bounds.upper = Some(level);
                    verdict = verdict.and_then(|| Ok(Finding::Proved(evidence)))?;
                }
                Finding::Refuted(run) => {
                    let ratio = self.ratio(&run)?;
                    if verdict.holds() == Some(false) {
                        verdict = Finding::Refuted(run);
                    }
                    let Some(ratio) = ratio.filter(|ratio| ratio.to_f64() < LARGEST_RATE) else {
                        warnings.push(
                            "no rate was found to hold: some steps grow without bound relative to their start".into(),
                        );
                        bounds.lower = bounds.lower.max(level);
                        break;
                    };
                    bounds.lower = ratio.max(level);
                }
                stopped if verdict.holds().is_none() || bounds.straddles_one() => {
                    verdict = stopped;
                    break;
                }
                stopped => {
                    let stopped = Report::from(stopped).verdict;
                    warnings.push(format!("the search for the least rate stopped early ({stopped})"));
                    break;
                }
            }
            level = match &bounds.upper {
                None => (&bounds.lower * &bounds.lower).floor() + Rational::ONE,
                Some(upper) if upper - &bounds.lower <= budget.gap_at(upper) && !bounds.straddles_one() => break,
                Some(_) if halvings >= MOST_HALVINGS && bounds.straddles_one() => {
                    verdict = Finding::Unknown(
                        Reason::NoMargin,
                        "every step contracts, but at rates too close to 1 to tell from it".into(),
                    );
                    break;
                }
                Some(upper) => {
                    halvings += 1;
                    crate::margin::middle(&bounds.lower, upper)
                }
            };
            next = self.exclude_ratio(Relation::Gt, &level, solver, budget)?;
        }
        Ok(Report { warnings, least_rate: Some(bounds), ..verdict.into() })
    }

    /// Decides that no step from a copy scaled by `e` ends with a face in `relation` to `rate * e`.
    fn exclude_ratio(
        &self,
        relation: Relation,
        rate: &Rational,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Finding> {
        if self.system.is_smooth() {
            return self.exclude_smooth_ratio(relation, rate, solver, budget);
        }
        self.exclude_ratio_above(&Rational::ZERO, relation, rate, solver, budget)
    }

    /// The same for the copies whose `e` is above `least`.
    pub(crate) fn exclude_ratio_above(
        &self,
        least: &Rational,
        relation: Relation,
        rate: &Rational,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Finding> {
        let (run, scale) = (Unrolling::new(&self.system, 1)?, Expr::variable("e", 1));
        let inside = scale.gt(least) & scale.le(1) & (&self.faces * run.start()).le(&scale);
        let excess = &self.faces * run.end() - &scale * rate;
        let beyond = (0..self.faces.rows()).map(|face| Condition::entry(&excess, face, relation, Rational::ZERO));
        run.exclude(inside & Condition::any(beyond), solver, budget)
    }

    /// By how much a counterexample's step grows the least copy of the polyhedron around its state;
    /// nothing if every copy holds its start.
    fn ratio(&self, run: &Trajectory) -> Result<Option<Rational>> {
        let (before, after) = (self.gauge(run.start())?, self.least_gauge_after(run)?);
        Ok(before.is_positive().then(|| after / before))
    }
}

impl LeastRate {
    /// Whether all steps contract, but no one rate below 1 is proved yet.
    fn straddles_one(&self) -> bool {
        self.lower < Rational::ONE && self.upper == Some(Rational::ONE)
    }
}
