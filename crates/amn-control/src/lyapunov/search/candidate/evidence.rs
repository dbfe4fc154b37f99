//! A candidate at single states, exactly or in enclosures, and the refutations that those give.

use amn_core::{Enclosure, Expr, Network, Rational};

use crate::lyapunov::claim::{Refutation, Requirement, Stability};
use crate::lyapunov::proof::circuit::Circuit;
use crate::lyapunov::proof::filippov::limit;
use crate::lyapunov::proof::given;
use crate::lyapunov::search::setup::motion;
use crate::lyapunov::search::setup::session::{Step, Stop};
use crate::numbers::{show, show_number};

/// The precision of enclosures. A value that it cannot tell from zero refutes nothing.
const BITS: usize = 256;

pub(super) struct Candidate<'a> {
    pub(super) claim: &'a Stability,
    pub(super) function: &'a Network,
    /// Whether the function or the loop is not piecewise affine.
    pub(super) is_smooth: bool,
    /// In continuous time, the field and the function.
    circuits: Option<[Circuit; 2]>,
}

impl<'a> Candidate<'a> {
    pub(super) fn new(claim: &'a Stability) -> Step<Self> {
        let function = given::candidate(claim)?;
        let circuits = match claim.continuous {
            true => Some([Circuit::new(claim.system.network())?, Circuit::new(function)?]),
            false => None,
        };
        let is_smooth = !claim.is_piecewise_affine() || function.graph().has_smooth_nodes();
        Ok(Self { claim, function, is_smooth, circuits })
    }

    /// Refutes the claim if a map moves the equilibrium that was given, or a continuous field does.
    pub(super) fn check_rest(&self) -> Step<()> {
        let (claim, centre) = (self.claim, &self.claim.equilibrium[..]);
        let may_slide = self.circuits.as_ref().is_some_and(|[field, _]| !motion::is_off_surfaces(field, centre));
        let image = claim.system.network().call(&centre.into());
        let Some(motion) = enclose(&if claim.continuous { image.clone() } else { &image - centre.to_vec() }) else {
            return Ok(());
        };
        let moves = motion.iter().any(|entry| entry.lower().is_positive() || entry.upper().is_negative());
        if !moves || may_slide || (claim.continuous && !self.is_smooth) {
            return Ok(());
        }
        let why = match enclose(&image) {
            Some(image) if !claim.continuous && claim.sampled.is_none() => {
                format!(
                    "it is no fixed point, but maps to {}",
                    show(&Vec::from_iter(image.iter().map(|entry| entry.middle().to_f64())))
                )
            }
            _ => "the system does not rest there".into(),
        };
        Err(Stop::Refuted(Refutation::new(Requirement::Equilibrium, centre, why)))
    }

    /// Refutes the candidate if it is not zero at the equilibrium.
    pub(super) fn check_zero(&self) -> Step<()> {
        let centre = &self.claim.equilibrium;
        match self.value(centre).filter(|value| value.lower().is_positive() || value.upper().is_negative()) {
            Some(value) => {
                let why = format!("V is {} at the equilibrium, not 0", show_number(value.middle().to_f64()));
                Err(Stop::Refuted(Refutation::new(Requirement::Positivity, centre, why)))
            }
            None => Ok(()),
        }
    }

    /// Refutes the candidate if it is not positive at `state`, or does not fall fast enough there.
    pub(super) fn check_at(&self, state: &[Rational]) -> Step<()> {
        let claim = self.claim;
        let Some(value) = self.value(state).filter(|_| state != claim.equilibrium && self.in_domain(state)) else {
            return Ok(());
        };
        if !value.upper().is_positive() {
            let why = format!("V is {} there, away from the equilibrium", show_number(value.middle().to_f64()));
            return Err(Stop::Refuted(Refutation::new(Requirement::Positivity, state, why)));
        }
        let Some(change) = self.change(state).filter(|_| value.lower().is_positive()) else { return Ok(()) };
        let is_too_slow = match &claim.rate {
            Some(rate) => (change.lower() + claim.loss_of(rate) * value.lower()).is_positive(),
            None => !change.lower().is_negative(),
        };
        if !is_too_slow {
            return Ok(());
        }
        let share = (change.middle() / value.middle()).to_f64();
        Err(Stop::Refuted(match &self.circuits {
            Some([field, _]) if !motion::is_off_surfaces(field, state) => Refutation::new(
                Requirement::Sliding,
                state,
                format!("along a sliding motion, dV/dt is {} times V", show_number(share)),
            ),
            Some(_) => Refutation::new(
                Requirement::Decrease,
                state,
                format!("along the motion, dV/dt is {} times V", show_number(share)),
            ),
            None => {
                let run = claim
                    .system
                    .network()
                    .evaluate_exact(state)
                    .map_or_else(|_| Vec::new(), |next| vec![state.to_vec(), next]);
                Refutation::new(
                    Requirement::Decrease,
                    state,
                    format!("V(f(x)) is {} times V(x)", show_number(1.0 + share)),
                )
                .along(run)
            }
        }))
    }

    /// About the share of `V` that some run from `state` loses, if that is known.
    pub(super) fn loss_at(&self, state: &[Rational]) -> Option<Rational> {
        (-self.change(state)?.middle()).checked_div(&self.value(state)?.middle())
    }

    pub(super) fn value(&self, state: &[Rational]) -> Option<Enclosure> {
        enclose(&self.function.call(&state.into()))?.pop()
    }

    pub(super) fn in_domain(&self, state: &[Rational]) -> bool {
        self.claim.domain.as_ref().is_none_or(|domain| domain.contains_point(state).unwrap_or(false))
    }

    /// What a step adds to `V`, or its derivative along some solution, if that is known.
    fn change(&self, state: &[Rational]) -> Option<Enclosure> {
        let x = Expr::from(state);
        let image = self.claim.system.network().call(&x);
        let change = match &self.circuits {
            _ if self.claim.sampled.is_some() => return None,
            Some([_, function]) if function.has_curved_surface() => return None,
            Some([field, function]) if motion::is_off_surfaces(field, state) => limit(function, &x, &image).slopes,
            Some([field, function]) if field.is_piecewise_affine() => {
                limit(function, &x, &motion::velocity(field, state)?.into()).slopes
            }
            Some(_) => return None,
            None => self.function.call(&image) - self.function.call(&x),
        };
        enclose(&change)?.pop()
    }
}

/// The value of an expression without variables, unless it is undefined or a guard in it cannot be decided.
fn enclose(constant: &Expr) -> Option<Vec<Enclosure>> {
    Network::from_fn(1, |_| constant.clone()).ok()?.evaluate_enclosed(&[Rational::ZERO], BITS).ok()
}
