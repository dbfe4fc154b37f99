//! The check of a given function: a search for the constants of its certificate, or for a condition that it breaks.

use amn_core::{Budget, Condition, Expr, Network, Optimum, Outcome, Query, Rational, Relation, Solver};
use fastrand::Rng;

use super::basis::{length, scaled};
use super::cloud::Cloud;
use super::dynamics::{direction, holds};
use super::scene::{exact, shortened};
use super::{Session, Step, Stop, displaced, motion};
use crate::lyapunov::certificate::{Function, Given};
use crate::lyapunov::proof::circuit::Circuit;
use crate::lyapunov::proof::{Failure, given};
use crate::lyapunov::report::{floats, show_exact, show_number};
use crate::lyapunov::{Certificate, Refutation, Requirement, Stability};

const SAMPLES: usize = 1200;
/// How often one constant is weakened before it is taken to have no valid value.
const RETRIES: usize = 6;

pub(super) fn check(session: &mut Session<'_>) -> Step<Certificate> {
    let claim = session.claim;
    let mut tuner = Tuner::new(claim, session.solver, session.budget)?;
    let centre = &claim.equilibrium[..];
    if !claim.continuous && claim.rests(&centre.into()).as_constant() != Some(true) {
        let why = format!("it is no fixed point, but maps to {}", show_exact(&tuner.next(centre)?));
        return Err(Refutation::new(Requirement::Equilibrium, centre, why).into());
    }
    session.report.equilibrium = Some(centre.to_vec());
    if !tuner.in_domain(centre) {
        return Err(Refutation::new(Requirement::Domain, centre, "the equilibrium is outside the domain").into());
    }
    let at_rest = tuner.value(centre)?;
    if !at_rest.is_zero() {
        let why = format!("V is {} at the equilibrium, not 0", show_number(at_rest.to_f64()));
        return Err(Refutation::new(Requirement::Positivity, centre, why).into());
    }
    if let Some(covers) = &claim.covers
        && covers.is_proved_empty(session.solver, session.budget)?
    {
        session.report.warnings.push("the set to cover is empty".into());
    }
    let mut random = Rng::with_seed(0);
    let cloud = claim.domain.as_ref().map(|domain| Cloud::new(session, domain, centre, 1.0)).transpose()?.flatten();
    let mut offsets = match &cloud {
        Some(cloud) => cloud.harsh(SAMPLES, &mut random),
        None => (0..SAMPLES)
            .map(|_| scaled(&direction(centre.len(), &mut random), 1e3 * 1e-4_f64.powf(random.f64())))
            .collect(),
    };
    offsets.iter_mut().step_by(4).for_each(|offset| *offset = scaled(offset, 1e-3_f64.powf(random.f64())));
    session.report.extent = cloud.map(|cloud| cloud.sides);
    tuner.estimate(&offsets)?;
    session.refine(16 * RETRIES, |_, failure| {
        failure.map_or(Ok(()), |failure| tuner.learn(failure))?;
        Ok(tuner.certificate())
    })
}

/// Guesses the constants, and weakens each when the solver shows it wrong.
struct Tuner<'a> {
    claim: &'a Stability,
    solver: &'a dyn Solver,
    budget: &'a Budget,
    function: &'a Network,
    /// In continuous time, the field and the function.
    circuits: Option<[Circuit; 2]>,
    constants: Given,
    /// The share of `V` that is lost in a step, or in a unit of time.
    loss: Rational,
    /// The greatest value on the set to cover, with its state, once the level has to be raised to it.
    highest: Option<(Rational, Vec<Rational>)>,
    failures: Vec<Requirement>,
}

impl<'a> Tuner<'a> {
    fn new(claim: &'a Stability, solver: &'a dyn Solver, budget: &'a Budget) -> Step<Self> {
        let function = given::candidate(claim)?;
        let circuits = match claim.continuous {
            true => Some([Circuit::new(claim.system.network())?, Circuit::new(function)?]),
            false => None,
        };
        let constants = Given { lower: Rational::ONE, upper: Rational::ONE, clearance: Rational::ONE, level: None };
        let (loss, failures) = (exact(0.5), Vec::new());
        Ok(Self { claim, solver, budget, function, circuits, constants, loss, highest: None, failures })
    }

    fn certificate(&self) -> Certificate {
        let function = Function::Given(Box::new(self.constants.clone()));
        Certificate::new(self.claim, self.claim.equilibrium.clone(), self.rate_of(&self.loss), function)
    }

    /// Sets the constants from samples, after replaying the worst of them exactly.
    fn estimate(&mut self, offsets: &[Vec<f64>]) -> Step<()> {
        let (claim, centre) = (self.claim, floats(&self.claim.equilibrium));
        let inside = |state: &[f64]| claim.domain.as_ref().is_none_or(|domain| holds(domain, state));
        let (mut lowest, mut slowest) = ((f64::INFINITY, None), (f64::INFINITY, None));
        let (mut steepest, mut extent, mut leaving) = (1.0_f64, 0.0_f64, f64::INFINITY);
        for offset in offsets {
            let (state, distance) = (Vec::from_iter(offset.iter().zip(&centre).map(|(y, c)| y + c)), length(offset));
            if distance == 0.0 || !inside(&state) {
                continue;
            }
            let (mut next, mut time) = (claim.system.network().evaluate(&state)?, 1.0);
            if claim.continuous {
                time = 1e-5 * distance / length(&next).max(1e-3 * distance);
                next = state.iter().zip(&next).map(|(x, velocity)| x + time * velocity).collect();
            }
            let value = self.function.evaluate(&state)?[0];
            let loss = (1.0 - self.function.evaluate(&next)?[0] / value) / time;
            for (worst, measure) in [(&mut lowest, value / distance), (&mut slowest, loss)] {
                if measure < worst.0 {
                    *worst = (measure, Some(offset));
                }
            }
            (steepest, extent) = (steepest.max(value / distance), extent.max(distance));
            leaving = if inside(&next) { leaving } else { leaving.min(value) };
        }
        for offset in [lowest.1, slowest.1].into_iter().flatten() {
            displaced(&claim.equilibrium, offset).map_or(Ok(()), |state| self.refute_at(&state))?;
        }
        let usable = |value: f64| if value.is_normal() && value > 0.0 { exact(shortened(value)) } else { exact(0.5) };
        self.constants.lower = usable(lowest.0 / 8.0);
        self.constants.upper = usable(steepest * 64.0);
        self.constants.clearance = usable(extent / 1e6);
        self.loss = claim.rate.as_ref().map_or_else(|| usable(0.8 * slowest.0), |rate| self.rate_of(rate));
        Rational::from_f64(leaving).filter(Rational::is_positive).map_or(Ok(()), |leaving| self.back_off(&leaving, 0))
    }

    fn learn(&mut self, Failure { condition, state }: &Failure) -> Step<()> {
        self.refute_at(state)?;
        let retries = self.failures.iter().filter(|earlier| *earlier == condition).count();
        self.failures.push(*condition);
        let give_up = |why: &str| Err(Stop::unknown(format!("{why}, as at {}", show_exact(state))));
        let x = Expr::variable("x", state.len());
        let weakening = exact(2_f64.powi(2 << retries.min(RETRIES)));
        let (value, exhausted) = (self.value(state)?, retries >= RETRIES);
        let distance = state.iter().zip(&self.claim.equilibrium).map(|(a, b)| (a - b).abs()).max().unwrap_or_default();
        let weaker = |known: &Rational, seen: Option<Rational>| {
            let least = seen.filter(Rational::is_positive).map_or(known.clone(), |seen| seen.min(known.clone()));
            Rational::from_f64(shortened(least.to_f64())).unwrap_or(least) / &weakening
        };
        match condition {
            Requirement::Positivity if exhausted => return give_up("V is below every multiple of the distance tried"),
            Requirement::Positivity => {
                self.refute_where(&x, self.function.call(&x).le(0), retries)?;
                self.constants.lower = weaker(&self.constants.lower, value.checked_div(&distance));
            }
            Requirement::Boundedness if exhausted => return give_up("V is above every multiple of the distance tried"),
            Requirement::Boundedness => self.constants.upper *= &weakening * &weakening,
            Requirement::Decrease | Requirement::Sliding if exhausted || self.claim.rate.is_some() => {
                return give_up(match self.loss_at(state)? {
                    Some(_) if exhausted => "V falls, but more slowly than every rate tried",
                    _ => "V may fall too slowly on a switching surface",
                });
            }
            Requirement::Decrease | Requirement::Sliding => {
                for (_, stalls) in
                    given::falls_too_slowly(self.claim, &x, &self.rate_of(&Rational::ZERO), Relation::Ge)?
                {
                    self.refute_where(&x, stalls, retries)?;
                }
                self.loss = weaker(&self.loss, self.loss_at(state)?);
            }
            Requirement::Domain if exhausted => return give_up("the domain holds no neighbourhood of the equilibrium"),
            Requirement::Domain => self.constants.clearance = weaker(&self.constants.clearance, Some(distance)),
            Requirement::Invariance | Requirement::Covers if retries >= 3 * RETRIES => {
                return give_up("no sublevel set was found that is invariant and large enough");
            }
            Requirement::Invariance => self.back_off(&value, retries)?,
            Requirement::Covers => self.cover(state)?,
            _ => return give_up("in continuous time V must be continuous, but it jumps"),
        }
        Ok(())
    }

    /// Makes the level the greatest value of `V` on the set to cover: no lower one will do, and none is safer.
    fn cover(&mut self, state: &[Rational]) -> Step<()> {
        if !self.in_domain(state) {
            let why = "this state must be covered, but is outside the domain";
            return Err(Refutation::new(Requirement::Covers, state, why).into());
        }
        let x = Expr::variable("x", state.len());
        let query = Query::builder().variables([&x]).require(self.claim.must_converge(&x));
        let query = query.maximize(self.function.call(&x)).build()?;
        match query.optimize(self.solver, self.budget)? {
            Optimum::Optimal(highest) => {
                self.constants.level = Some(highest.bound);
                self.highest = Some((highest.value, highest.witness.point().to_vec()));
            }
            _ => self.constants.level = None,
        }
        Ok(())
    }

    /// Lowers the level below `leaving`, a value of `V` from which a run leaves the domain.
    fn back_off(&mut self, leaving: &Rational, retries: usize) -> Step<()> {
        match &self.highest {
            _ if leaving.is_zero() => self.constants.clearance /= Rational::from(16),
            None => {
                let back = leaving * exact((2_f64.powi(retries as i32) / 64.0).min(0.45));
                self.constants.level = Some((leaving - &back - &back).simplest_between(&(leaving - &back)));
            }
            Some((needed, _)) if self.claim.continuous && retries < RETRIES && leaving <= needed => {
                self.constants.clearance /= Rational::from(256);
            }
            Some((needed, _)) if needed < leaving => self.constants.level = Some(needed.clone()),
            Some((_, state)) if self.claim.continuous => {
                return Err(Stop::unknown(format!(
                    "the level set through {} meets the domain's edge",
                    show_exact(state)
                )));
            }
            Some((needed, state)) => {
                let [needed, leaving] = [needed, leaving].map(|value| show_number(value.to_f64()));
                let why = format!("V is {needed} there, but a run leaves the domain from where V is {leaving}");
                return Err(Refutation::new(Requirement::Covers, state, why).into());
            }
        }
        Ok(())
    }

    /// Refutes the candidate if it is not positive at `state`, or does not fall fast enough there.
    fn refute_at(&self, state: &[Rational]) -> Step<()> {
        if state == self.claim.equilibrium || !self.in_domain(state) {
            return Ok(());
        }
        let value = self.value(state)?;
        if !value.is_positive() {
            let why = format!("V is {} there, away from the equilibrium", show_number(value.to_f64()));
            return Err(Refutation::new(Requirement::Positivity, state, why).into());
        }
        let too_slow =
            |loss: &Rational| self.claim.rate.as_ref().map_or(!loss.is_positive(), |rate| *loss < self.rate_of(rate));
        let Some(loss) = self.loss_at(state)?.filter(too_slow) else { return Ok(()) };
        Err(Stop::Refuted(match &self.circuits {
            Some([field, _]) => {
                let slides = !motion::is_off_surfaces(field, state);
                let (condition, how) =
                    if slides { (Requirement::Sliding, "a sliding") } else { (Requirement::Decrease, "the") };
                Refutation::new(
                    condition,
                    state,
                    format!("along {how} motion, dV/dt is {} times V", show_number(-loss.to_f64())),
                )
            }
            None => {
                let why = format!("V(f(x)) is {} times V(x)", show_number(self.rate_of(&loss).to_f64()));
                Refutation::new(Requirement::Decrease, state, why).along(vec![state.to_vec(), self.next(state)?])
            }
        }))
    }

    /// On the first retry only, asks the solver for a state of the domain that refutes the candidate outright.
    fn refute_where(&self, x: &Expr, violation: Condition, retries: usize) -> Step<()> {
        let violation = violation & self.claim.in_domain(x) & !x.equals(self.claim.equilibrium.clone());
        if retries == 0
            && let Outcome::Sat(witness) =
                Query::builder().variables([x]).require(violation).build()?.solve(self.solver, self.budget)?
        {
            self.refute_at(&witness.evaluate(x)?)?;
        }
        Ok(())
    }

    /// The share of `V` that some run from `state` loses, if that is known.
    fn loss_at(&self, state: &[Rational]) -> Step<Option<Rational>> {
        let value = self.value(state)?;
        let change = match &self.circuits {
            Some([field, function]) => motion::derivative(field, function, state),
            None => Some(self.value(&self.next(state)?)? - &value),
        };
        Ok(change.and_then(|change| (-change).checked_div(&value)))
    }

    /// Converts a loss to a rate, and back.
    fn rate_of(&self, loss: &Rational) -> Rational {
        if self.claim.continuous { loss.clone() } else { Rational::ONE - loss }
    }

    fn value(&self, state: &[Rational]) -> Step<Rational> {
        Ok(self.function.evaluate_exact(state)?.swap_remove(0))
    }

    fn next(&self, state: &[Rational]) -> Step<Vec<Rational>> {
        Ok(self.claim.system.network().evaluate_exact(state)?)
    }

    fn in_domain(&self, state: &[Rational]) -> bool {
        self.claim.in_domain(&state.into()).as_constant() == Some(true)
    }
}
