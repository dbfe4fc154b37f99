//! The argument near the equilibrium for a candidate with smooth units: the strongest that applies.

use amn_core::{Budget, Rational};

use super::estimate::Estimate;
use super::evidence::Candidate;
use crate::lyapunov::claim::quadratic::{Contraction, Hull, Multipliers, Near};
use crate::lyapunov::numerics::rounding::{exact, power_below};
use crate::lyapunov::numerics::vector::{apply, largest, norm2};
use crate::lyapunov::proof::cells::Inequality;
use crate::lyapunov::proof::definite::{enclosed, middle, product};
use crate::lyapunov::proof::given;
use crate::lyapunov::proof::piecewise::Cells;
use crate::lyapunov::proof::sectors::{Coordinates, Loop};
use crate::lyapunov::proof::series::Expansion;
use crate::lyapunov::search::programs::cells::Program;
use crate::lyapunov::search::programs::sectors::Sectors;
use crate::lyapunov::search::setup::session::{Step, Stop};
use crate::lyapunov::search::setup::tuning::Tuning;

/// A series is tried first on this share of the domain's extent, and halved at most this often until it exists.
const FIRST_SHARE: f64 = 1.0 / 32.0;
const MOST_HALVINGS: i32 = 48;

pub(super) struct NearSearch<'a> {
    pub(super) candidate: &'a Candidate<'a>,
    pub(super) estimate: &'a Estimate,
    /// A box about the domain, if that is bounded.
    pub(super) hull: Option<&'a Hull>,
    pub(super) rate: &'a Rational,
    pub(super) tuning: &'a Tuning,
    pub(super) budget: &'a Budget,
}

impl NearSearch<'_> {
    /// `shrinking` is the share of its first size that a series may have.
    pub(super) fn find(&self, shrinking: f64) -> Step<Near> {
        let found = self.estimate.is_squared.then(|| self.cells().or_else(|| self.ellipsoid())).flatten();
        match found {
            Some(near) => Ok(near),
            None if self.candidate.claim.sampled.is_some() => Err(Stop::gave_up(
                "the candidate of a sampled loop must be a quadratic form that falls near the equilibrium",
            )),
            None => self.series(shrinking),
        }
    }

    fn lengths(&self) -> Vec<f64> {
        let is_global = self.candidate.claim.domain.is_none();
        self.estimate
            .extents
            .iter()
            .map(|extent| if is_global || !extent.is_normal() { 1.0 } else { power_below(*extent) })
            .collect()
    }

    fn cells(&self) -> Option<Near> {
        let Self { candidate: Candidate { claim, function, .. }, budget, .. } = self;
        let cells = Cells::new(claim, &claim.equilibrium, function, budget).ok()?;
        let inequalities = cells.stability_on(self.hull).ok()?.at(&claim.loss_of(self.rate));
        let multipliers = inequalities.iter().map(|inequality| self.multipliers(inequality)).collect::<Option<_>>()?;
        Some(Near::Cells { hull: self.hull.cloned(), multipliers })
    }

    /// The multipliers for the candidate itself, from those for some positive multiple of it.
    fn multipliers(&self, inequality: &Inequality) -> Option<Multipliers> {
        let alone = [Rational::ONE, Rational::ZERO];
        if inequality.holds(&alone, &Multipliers::new(), self.budget) {
            return Some(Multipliers::new());
        }
        let (lengths, most_unknowns, budget) = (self.lengths(), self.tuning.most_unknowns, self.budget);
        let program =
            Program { lengths: &lengths, sizes: &[1.0; 2], positive: &[alone.to_vec()], most_unknowns, budget };
        let (weights, mut multipliers) = program.solve(std::slice::from_ref(inequality))?;
        let weight = Some(&weights[0]).filter(|weight| weight.is_positive())?;
        Some(multipliers.pop()?.into_iter().map(|(first, second, value)| (first, second, value / weight)).collect())
    }

    fn ellipsoid(&self) -> Option<Near> {
        let claim = self.candidate.claim;
        let form = enclosed(&given::quadratic_form(claim, self.budget).ok()?);
        let factor = middle(&form).cholesky()?.unpack().transpose();
        let form_in =
            |coordinates: &Coordinates| product(&coordinates.frame.t().to_owned(), &product(&form, &coordinates.frame));
        let model = Loop::new(claim, &claim.equilibrium, None).ok()?;
        let (loss, budget) = (claim.loss_of(self.rate), self.budget.clone());
        let sectors = Sectors { model, loss, continuous: claim.continuous, tuning: self.tuning, budget };

        let everywhere = sectors.rounded(&factor, &form_in, f64::INFINITY);
        let global = everywhere.is_some();
        let (factor, multipliers) = everywhere.or_else(|| {
            let around_domain = norm2(&apply(&factor.abs(), &self.estimate.extents));
            sectors.rounded(&factor, &form_in, sectors.largest_radius(&factor, &form_in, around_domain)?)
        })?;
        let hull = self.hull.filter(|_| claim.sampled.is_some()).cloned();
        Some(Near::Ellipsoid { contraction: Contraction { factor, global, multipliers }, hull })
    }

    /// The largest box on which no switch is met but those at the equilibrium.
    fn series(&self, shrinking: f64) -> Step<Near> {
        let claim = self.candidate.claim;
        let lengths = self.lengths();
        let mut reason = Stop::gave_up("the domain has no size");
        for halvings in (0..MOST_HALVINGS).filter(|_| largest(lengths.iter().copied()) > 0.0) {
            let share = FIRST_SHARE * shrinking * 0.5_f64.powi(halvings);
            let radii: Vec<Rational> = lengths.iter().map(|length| exact(length * share)).collect();
            match given::expanded(claim, self.rate, &mut Expansion::new(&claim.equilibrium, &radii)) {
                Ok(_) => return Ok(Near::Series { radii, squared: self.estimate.is_squared }),
                Err(flaw) => reason = flaw.into(),
            }
            if reason.is_final() || self.budget.is_exhausted() {
                break;
            }
        }
        Err(reason)
    }
}
