//! The exact data on which a proof rests.

use std::fmt;

use amn_core::Rational;
use serde::{Deserialize, Serialize};

use super::Stability;
use super::quadratic::{Ellipsoid, Near, Piecewise};
use crate::{Error, Result};

const FORMAT: u32 = 1;
/// The most steps of the system that a certificate may unroll.
pub(crate) const MOST_STEPS: usize = 10_000;

/// A Lyapunov function and every constant that its proof needs, exactly. It means nothing until
/// [`Stability::check`] has accepted it; those in a [`Report`](super::Report) have been.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    format: u32,
    pub(crate) has_domain: bool,
    pub(crate) equilibrium: Vec<Rational>,
    pub(crate) rate: Rational,
    pub(crate) function: Function,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Function {
    Given(Box<Given>),
    Learned(Box<Learned>),
    Ellipsoid(Box<Ellipsoid>),
    Piecewise(Box<Piecewise>),
}

/// The constants for the claim's own candidate. Distances are in the maximum norm.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Given {
    /// `V` is at least this multiple of the distance.
    pub(crate) lower: Rational,
    /// `V` is at most this multiple of the distance.
    pub(crate) upper: Rational,
    /// A ball of this radius about the equilibrium lies in the domain; in continuous time, about any state of the region.
    pub(crate) clearance: Rational,
    /// The region is the part of the domain where `V` is at most this.
    pub(crate) level: Option<Rational>,
    /// Present if the system or the candidate has smooth units.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) near: Option<Near>,
}

/// A function built from the gauge `N(y) = max(facets·y)` of the offset `y` from the equilibrium.
///
/// The *core function* is `W(y) = max over k < window of N(y_k) / rate^k`, along the run from `y`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Learned {
    pub(crate) facets: Vec<Vec<Rational>>,
    /// If present, `N(y) = max(facets·y - offsets)`: still convex, but no gauge, so it stands alone.
    pub(crate) offsets: Option<Vec<Rational>>,
    /// Maps the unit cube over the polytope `N <= 1`.
    pub(crate) frame: Vec<Vec<Rational>>,
    pub(crate) window: usize,
    /// One step multiplies `N` by at most this. It matters only for a window above 1.
    pub(crate) growth: Rational,
    /// Whether `W` falls everywhere, and not only where it is at most 1.
    pub(crate) global: bool,
    /// Whether the system is positively homogeneous wherever `W` must fall.
    pub(crate) homogeneous: bool,
    /// In continuous time, the length of the Euler step that shrinks `N`.
    pub(crate) time_step: Option<Rational>,
    pub(crate) approach: Option<Approach>,
}

/// Extends the region to the states that reach the core `W <= 1` in a number of steps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Approach {
    pub(crate) steps: usize,
    /// How far from the equilibrium a run may stray on its way.
    pub(crate) excursion: Rational,
}

impl Certificate {
    pub(crate) fn new(claim: &Stability, equilibrium: Vec<Rational>, rate: Rational, function: Function) -> Self {
        Self { format: FORMAT, has_domain: claim.domain.is_some(), equilibrium, rate, function }
    }

    /// The exact state to which the region converges; if that is only [enclosed](Self::equilibrium_bounds), the middle
    /// of its bounds.
    pub fn equilibrium(&self) -> &[Rational] {
        &self.equilibrium
    }

    /// If the equilibrium is not known as a rational state, the corners of a box that holds exactly one.
    pub fn equilibrium_bounds(&self) -> Option<[Vec<Rational>; 2]> {
        let radii = self.ellipsoid()?.enclosure.as_ref()?;
        let entries = || self.equilibrium.iter().zip(radii);
        Some([entries().map(|(x, radius)| x - radius).collect(), entries().map(|(x, radius)| x + radius).collect()])
    }

    /// If the proof has a core instead of a region, the time by which every run from the set to cover has been in it.
    /// For a map, that is a number of steps.
    pub fn arrival(&self) -> Option<Rational> {
        let arrival = self.ellipsoid()?.arrival.as_ref()?;
        Some(&arrival.period * Rational::from(arrival.steps))
    }

    /// Whether `V` lies between multiples of the squared distance to the equilibrium, and not of the distance.
    ///
    /// Unless `V` is a candidate, even its root falls at the rate.
    pub fn is_quadratic(&self) -> bool {
        match &self.function {
            Function::Given(given) => given.near.as_ref().is_some_and(Near::is_squared),
            Function::Learned(_) => false,
            Function::Ellipsoid(_) | Function::Piecewise(_) => true,
        }
    }

    fn ellipsoid(&self) -> Option<&Ellipsoid> {
        match &self.function {
            Function::Ellipsoid(ellipsoid) => Some(ellipsoid),
            Function::Given(_) | Function::Learned(_) | Function::Piecewise(_) => None,
        }
    }

    /// The factor by which `V` falls at each step, or its exponent of decay in continuous time.
    pub fn rate(&self) -> &Rational {
        &self.rate
    }

    /// The value of `V` that bounds the region, unless the region is the whole domain.
    pub fn level(&self) -> Option<Rational> {
        match &self.function {
            Function::Given(given) => given.level.clone(),
            Function::Learned(learned) if learned.global => None,
            // Velocities at a state depend on its neighbours, so the region stays clear of the polytope's edge.
            Function::Learned(learned) if learned.time_step.is_some() => Rational::fraction(63, 64),
            Function::Learned(_) => Some(Rational::ONE),
            Function::Ellipsoid(ellipsoid) => (!ellipsoid.contraction.global).then_some(Rational::ONE),
            Function::Piecewise(piecewise) => piecewise.region.as_ref().map(|region| region.level.clone()),
        }
    }

    /// Why the argument of the proof would not apply to this claim, whatever the queries say.
    pub(crate) fn misfit(&self, claim: &Stability) -> Option<&'static str> {
        let (states, continuous) = (claim.states(), claim.continuous);
        let slower = |asked: &Rational| if continuous { self.rate < *asked } else { self.rate > *asked };
        let must_be_global = claim.domain.is_none() && claim.covers.is_none();
        let is_given = matches!(self.function, Function::Given(_));
        let mut faults = vec![
            (self.format != FORMAT, "its format is not known to this version"),
            (self.equilibrium.len() != states, "it has another number of states"),
            (self.has_domain != claim.domain.is_some(), "it was made for a claim with another domain"),
            (!claim.is_rate(&self.rate), "its rate does not imply convergence"),
            (claim.rate.as_ref().is_some_and(slower), "its rate is slower than the one claimed"),
            (must_be_global && self.level().is_some(), "it is local, but the claim is global"),
            (claim.candidate.is_some() && !is_given, "it ignores the claim's candidate"),
        ];
        match &self.function {
            Function::Ellipsoid(ellipsoid) => faults.extend(ellipsoid.faults(states)),
            Function::Piecewise(piecewise) => {
                faults.push((!claim.is_piecewise_affine(), "it is for a piecewise-affine system"));
                faults.extend(piecewise.faults(states));
            }
            Function::Given(given) => {
                let is_for_samples = matches!(given.near, Some(Near::Ellipsoid { .. }));
                faults.push((claim.sampled.is_some() && !is_for_samples, "it is not for a sampled loop"));
                // Only the argument with a part near the equilibrium asks whether smooth values are defined.
                let has_smooth_candidate = claim.candidate.as_ref().is_some_and(|v| v.graph().has_smooth_nodes());
                let is_smooth = has_smooth_candidate || !claim.is_piecewise_affine();
                faults.push((is_smooth && given.near.is_none(), "it is for a piecewise-affine system and candidate"));
                faults.extend(given.near.iter().map(|near| near.fault(states)));
                let constants = [&given.lower, &given.upper, &given.clearance].into_iter().chain(&given.level);
                faults.extend([
                    (claim.candidate.is_none(), "it is for a candidate, but the claim has none"),
                    (self.equilibrium != claim.equilibrium, "it has another equilibrium"),
                    (!constants.into_iter().all(Rational::is_positive), "its constants must be positive"),
                ]);
            }
            Function::Learned(learned) => {
                let Learned { facets, offsets, frame, window, time_step, approach, .. } = &**learned;
                let ragged = facets.iter().chain(frame).any(|row| row.len() != states);
                let steps = approach.as_ref().map_or(1, |approach| approach.steps);
                let constants = time_step.iter().chain(approach.iter().map(|approach| &approach.excursion));
                let unrolls = *window > 1 || approach.is_some();
                let bad_offsets = |offsets: &Vec<Rational>| {
                    offsets.len() != facets.len() || offsets.iter().any(Rational::is_negative)
                };
                faults.extend([
                    (!claim.is_piecewise_affine(), "it is for a piecewise-affine system"),
                    (ragged || facets.is_empty() || frame.len() != states, "its matrices have the wrong shape"),
                    (![*window, steps].iter().all(|n| (1..=MOST_STEPS).contains(n)), "its steps are out of range"),
                    (!constants.into_iter().all(Rational::is_positive), "its constants must be positive"),
                    (time_step.is_some() != continuous, "it is for the other kind of time"),
                    (offsets.as_ref().is_some_and(bad_offsets), "it needs an offset of at least 0 for each facet"),
                    (
                        offsets.is_some() && (unrolls || learned.homogeneous || learned.global),
                        "it has offsets, yet scales",
                    ),
                    (unrolls && continuous, "it counts steps in continuous time"),
                    (unrolls && self.rate.is_zero(), "it divides by a rate of 0"),
                    (learned.global && approach.is_some(), "it is global, yet has an approach"),
                ]);
            }
        }
        faults.into_iter().find_map(|(fault, why)| fault.then_some(why))
    }
}

impl Stability {
    /// Checks that the claim is well formed, and that the certificate is one for it.
    pub(crate) fn admit(&self, certificate: &Certificate) -> Result<()> {
        self.validate()?;
        match certificate.misfit(self) {
            Some(why) => Err(Error::invalid("the certificate", format!("does not fit the claim: {why}"))),
            None => Ok(()),
        }
    }
}

/// One line that says what kind of function it is.
impl fmt::Display for Certificate {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.function {
            Function::Given(_) if self.is_quadratic() => {
                write!(out, "V is the candidate, which grows as the squared distance")?
            }
            Function::Given(_) => write!(out, "V is the candidate")?,
            Function::Piecewise(piecewise) if !piecewise.ridges.is_empty() => write!(out, "V is piecewise quadratic")?,
            Function::Ellipsoid(_) | Function::Piecewise(_) => write!(out, "V is quadratic")?,
            Function::Learned(learned) => {
                write!(out, "V is the maximum of {} affine functions", learned.facets.len())?;
                let ahead = learned.window - 1 + learned.approach.as_ref().map_or(0, |approach| approach.steps);
                if ahead > 0 {
                    write!(out, ", looking {ahead} step{} ahead", if ahead == 1 { "" } else { "s" })?;
                }
            }
        }
        if self.equilibrium_bounds().is_some() {
            write!(out, " in the offset from an enclosed equilibrium")?;
        }
        write!(out, "; rate {}; ", self.rate.to_f64())?;
        if let Some(time) = self.arrival() {
            return write!(out, "runs arrive in the core V <= 1 by time {}", time.to_f64());
        }
        write!(out, "the region is ")?;
        match self.level() {
            Some(level) => write!(out, "V <= {}", level.to_f64()),
            None if self.has_domain => write!(out, "the whole domain"),
            None => write!(out, "everything"),
        }
    }
}
