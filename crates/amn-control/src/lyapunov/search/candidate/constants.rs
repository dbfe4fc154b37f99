//! Guesses the constants of a candidate's certificate, and weakens each when the solver shows it wrong.

use amn_core::{Condition, Expr, Optimum, Query, Rational, Relation};

use super::estimate::Estimate;
use super::evidence::Candidate;
use super::near::NearSearch;
use crate::lyapunov::claim::certificate::{Function, Given};
use crate::lyapunov::claim::quadratic::{Hull, Near};
use crate::lyapunov::claim::{Certificate, Refutation, Requirement};
use crate::lyapunov::numerics::rounding::{exact, shortened};
use crate::lyapunov::numerics::vector::norm_inf;
use crate::lyapunov::proof::{Failure, given};
use crate::lyapunov::search::refute::domain;
use crate::lyapunov::search::setup::session::{Existence, Learner, Session, Step, Stop};
use crate::lyapunov::search::setup::tuning::Tuning;
use crate::numbers::{show_exact, show_number};

/// The bounds on `V` are this much looser than the samples need. They only have to exist, and loose ones are easy.
const LOWER_ROOM: f64 = 8.0;
const UPPER_ROOM: f64 = 64.0;
/// The first clearance, as a share of the domain's extent, and the factor by which it then shrinks.
const FIRST_CLEARANCE: f64 = 1e-6;
const CLEARANCE_RATIO: i32 = 256;
/// The share by which a level first stays below a value from which a run leaves. It doubles up to the next.
const FIRST_BACK_OFF: f64 = 1.0 / 64.0;
const LAST_BACK_OFF: f64 = 0.45;
/// The level may be moved this many times as often as another constant, since its steps are small.
const LEVEL_RETRIES: usize = 3;
/// The factor by which the box of a series shrinks when it fails.
const SERIES_SHRINKING: f64 = 0.25;
/// With smooth units, a level is this share above the set to cover, so that its query has a margin.
const SMOOTH_LEVEL_ROOM: f64 = 1.0 / 512.0;

pub(super) struct Constants<'a> {
    candidate: Candidate<'a>,
    estimate: Estimate,
    hull: Option<Hull>,
    tuning: &'a Tuning,
    given: Given,
    /// The share of `V` that is lost in a step, or in a unit of time.
    loss: Rational,
    /// The share of its first size that a series may have.
    shrinking: f64,
    /// The greatest value on the set to cover, with its state, once the level has to be raised to it.
    highest: Option<(Rational, Vec<Rational>)>,
    failures: Vec<Requirement>,
}

impl<'a> Constants<'a> {
    /// `hull` is a box about the domain, if that is bounded.
    pub(super) fn new(
        candidate: Candidate<'a>,
        estimate: Estimate,
        hull: Option<Hull>,
        tuning: &'a Tuning,
    ) -> Step<Self> {
        let usable = |value: f64| exact(if value.is_normal() && value > 0.0 { shortened(value) } else { 0.5 });
        let given = Given {
            lower: usable(estimate.least_slope / LOWER_ROOM),
            upper: usable(estimate.greatest_slope * UPPER_ROOM),
            clearance: usable(norm_inf(&estimate.extents) * FIRST_CLEARANCE),
            level: None,
            near: None,
        };
        let claim = candidate.claim;
        if claim.sampled.is_some() && estimate.least_loss <= 0.0 {
            return Err(Stop::Hopeless("in simulation, V does not fall in every period".into()));
        }
        let share = if candidate.is_smooth { tuning.smooth_decrease_share } else { tuning.exact_decrease_share };
        let loss = claim.rate.as_ref().map_or_else(|| usable(share * estimate.least_loss), |rate| claim.loss_of(rate));
        let leaving = Rational::from_f64(estimate.leaving).filter(Rational::is_positive);
        let mut constants = Self {
            candidate,
            estimate,
            hull,
            tuning,
            given,
            loss,
            shrinking: 1.0,
            highest: None,
            failures: Vec::new(),
        };
        leaving.map_or(Ok(()), |leaving| constants.back_off(&leaving, 0))?;
        Ok(constants)
    }

    /// Makes the level the greatest value of `V` on the set to cover: no lower one will do, and none is safer.
    fn cover(&mut self, session: &Session<'_>, state: &[Rational]) -> Step<()> {
        let claim = self.candidate.claim;
        if claim.domain.as_ref().is_some_and(|domain| domain.contains_point(state).is_ok_and(|is_in| !is_in)) {
            return Err(domain::uncovered(state));
        }
        let x = Expr::variable("x", state.len());
        let query = Query::builder()
            .variables([&x])
            .require(claim.must_converge(&x))
            .maximize(self.candidate.function.call(&x));
        self.given.level = match query.build()?.optimize(session.solver, &session.budget)? {
            Optimum::Optimal(highest) => {
                self.highest = Some((highest.value, highest.witness.point().to_vec()));
                Some(highest.bound * exact(if self.candidate.is_smooth { 1.0 + SMOOTH_LEVEL_ROOM } else { 1.0 }))
            }
            _ => None,
        };
        Ok(())
    }

    /// Lowers the level below `leaving`, a value of `V` from which a run leaves the domain.
    fn back_off(&mut self, leaving: &Rational, retries: usize) -> Step<()> {
        let claim = self.candidate.claim;
        let may_retry = claim.continuous && retries < self.tuning.candidate_retries;
        match &self.highest {
            _ if leaving.is_zero() => self.given.clearance /= Rational::from(CLEARANCE_RATIO),
            None => {
                let back = leaving * exact((FIRST_BACK_OFF * 2_f64.powi(retries as i32)).min(LAST_BACK_OFF));
                self.given.level = Some((leaving - &back - &back).simplest_between(&(leaving - &back)));
            }
            Some((needed, _)) if may_retry && leaving <= needed => {
                self.given.clearance /= Rational::from(CLEARANCE_RATIO)
            }
            Some((needed, _)) if needed < leaving => self.given.level = Some(needed.clone()),
            Some((_, state)) if claim.continuous || self.candidate.is_smooth => {
                return Err(Stop::gave_up(format!(
                    "the level set through {} meets the domain's edge",
                    show_exact(state)
                )));
            }
            Some((needed, state)) => {
                let [needed, leaving] = [needed, leaving].map(|value| show_number(value.to_f64()));
                let why = format!("V is {needed} there, but a run leaves the domain from where V is {leaving}");
                return Err(Stop::Refuted(Refutation::new(Requirement::Covers, state, why)));
            }
        }
        Ok(())
    }

    /// Asks the solver for a state of the domain that refutes the candidate outright, where it can decide that.
    fn look_for(&self, session: &Session<'_>, violation: impl FnOnce(&Expr) -> Condition) -> Step<()> {
        let claim = self.candidate.claim;
        if !self.candidate.is_smooth
            && let Existence::Found(state) =
                session.find_state(|x| violation(x) & claim.in_domain(x) & !x.equals(claim.equilibrium.clone()))?
        {
            self.candidate.check_at(&state)?;
        }
        Ok(())
    }

    /// Asks for a state at which `V` does not fall at all.
    fn look_for_stall(&self, session: &Session<'_>) -> Step<()> {
        let claim = self.candidate.claim;
        let no_fall = claim.loss_of(&Rational::ZERO);
        for way in 0..if claim.continuous { 2 } else { 1 } {
            self.look_for(session, |x| match given::falls_too_slowly(claim, x, &no_fall, Relation::Ge) {
                Ok(mut ways) => ways.swap_remove(way).1,
                Err(_) => false.into(),
            })?;
        }
        Ok(())
    }

    /// Whether a failure lies in the box of a series, whose remainders may be to blame for it.
    fn is_in_series(&self, state: &[Rational]) -> bool {
        let Some(Near::Series { radii, .. }) = &self.given.near else { return false };
        state
            .iter()
            .zip(&self.candidate.claim.equilibrium)
            .zip(radii)
            .all(|((x, centre), radius)| (x - centre).abs() <= *radius)
    }
}

impl Learner for Constants<'_> {
    fn propose(&mut self, session: &mut Session<'_>) -> Step<Certificate> {
        let claim = self.candidate.claim;
        let rate = claim.loss_of(&self.loss);
        if self.candidate.is_smooth && self.given.near.is_none() {
            let Self { candidate, estimate, tuning, .. } = &*self;
            let search = NearSearch {
                candidate,
                estimate,
                hull: self.hull.as_ref(),
                rate: &rate,
                tuning,
                budget: &session.budget,
            };
            self.given.near = Some(search.find(self.shrinking)?);
        }
        Ok(Certificate::new(claim, claim.equilibrium.clone(), rate, Function::Given(Box::new(self.given.clone()))))
    }

    fn learn(&mut self, session: &mut Session<'_>, Failure { condition, state, .. }: &Failure) -> Step<()> {
        let claim = self.candidate.claim;
        self.candidate.check_at(state)?;
        let retries = self.failures.iter().filter(|earlier| *earlier == condition).count();
        self.failures.push(*condition);
        let is_exhausted = retries >= self.tuning.candidate_retries;
        let give_up = |why: &str| Err(Stop::gave_up(format!("{why}, as at {}", show_exact(state))));

        // Each retry squares the factor by which a constant is weakened.
        let weakening = exact(2_f64.powi(2 << retries.min(self.tuning.candidate_retries)));
        let weaker = |known: &Rational, seen: Option<Rational>| {
            let least = seen.filter(Rational::is_positive).map_or(known.clone(), |seen| seen.min(known.clone()));
            Rational::from_f64(shortened(least.to_f64())).unwrap_or(least) / &weakening
        };
        let Some(value) = self.candidate.value(state).map(|value| value.middle()) else {
            return give_up("V is undefined");
        };
        let distance = claim.distance_to(state);
        let is_in_series =
            self.is_in_series(state) && matches!(condition, Requirement::Positivity | Requirement::Decrease);
        if is_in_series {
            self.shrinking *= SERIES_SHRINKING;
            self.given.near = None;
        }
        match condition {
            Requirement::Positivity if is_exhausted => {
                return give_up("V is below every multiple of the distance tried");
            }
            Requirement::Positivity => {
                if retries == 0 {
                    self.look_for(session, |x| self.candidate.function.call(x).le(0))?;
                }
                let measure = if self.estimate.is_squared { &distance * &distance } else { distance };
                self.given.lower = weaker(&self.given.lower, value.checked_div(&measure));
            }
            Requirement::Boundedness if is_exhausted => {
                return give_up("V is above every multiple of the distance tried");
            }
            Requirement::Boundedness => self.given.upper *= &weakening * &weakening,
            Requirement::Decrease if is_in_series && !is_exhausted => {}
            Requirement::Decrease | Requirement::Sliding if is_exhausted || claim.rate.is_some() => {
                return give_up(match self.candidate.loss_at(state) {
                    Some(_) if is_exhausted => "V falls, but more slowly than every rate tried",
                    _ if *condition == Requirement::Sliding => "V may fall too slowly on a switching surface",
                    _ => "V may fall too slowly",
                });
            }
            Requirement::Decrease | Requirement::Sliding => {
                if retries == 0 {
                    self.look_for_stall(session)?;
                }
                self.loss = weaker(&self.loss, self.candidate.loss_at(state));
                self.given.near = None;
            }
            Requirement::Domain if is_exhausted => {
                return give_up("the equilibrium must be inside the domain, but seems to be on its edge");
            }
            Requirement::Domain => self.given.clearance = weaker(&self.given.clearance, Some(distance)),
            Requirement::Invariance | Requirement::Covers
                if retries >= LEVEL_RETRIES * self.tuning.candidate_retries =>
            {
                return give_up("no sublevel set was found that is invariant and large enough");
            }
            Requirement::Invariance => self.back_off(&value, retries)?,
            Requirement::Covers => self.cover(session, state)?,
            Requirement::Continuity => return give_up("in continuous time V must be continuous, but it jumps"),
            Requirement::Equilibrium | Requirement::Homogeneity | Requirement::Convergence => {
                return give_up(&format!("the condition `{condition}` fails"));
            }
        }
        Ok(())
    }
}
