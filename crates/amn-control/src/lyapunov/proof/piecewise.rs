//! Piecewise-quadratic functions of piecewise-affine systems: the inequalities that make one fall, or grow.
//!
//! `V` is a weighted sum of the outputs of a *basis* network. Each inequality has a part for each output, and a last
//! one for the level. So it is linear in the weights, and the search solves the very inequalities that are checked.

use amn_core::scalar::Form;
use amn_core::{Budget, Condition, Expr, Network, Rational};

use super::argument::{Argument, Checked, Flaw, in_hull, matrix, nearer_rest};
use super::cells::{self, Cell, Coverage, Factors, Inequality};
use super::circuit::Circuit;
use super::filippov;
use super::polyhedron::{Polyhedron, negated};
use crate::Result;
use crate::lyapunov::claim::quadratic::{Hull, Piecewise, Region, Rows};
use crate::lyapunov::claim::{Certificate, Requirement, Stability};

pub(super) fn argument(
    claim: &Stability,
    certificate: &Certificate,
    function: &Piecewise,
    budget: &Budget,
) -> Checked<Argument> {
    let centre = &certificate.equilibrium;
    let cells = Cells::new(claim, centre, &basis(&function.ridges, centre)?, budget)?;
    let region = function.region.as_ref();
    let level = region.map_or(Rational::ZERO, |region| region.level.clone());
    let weights: Vec<Rational> = function.weights.iter().cloned().chain([level]).collect();
    let inequalities = cells.stability(region)?.at(&claim.squared_loss_of(&certificate.rate));
    cells::check(&inequalities, &weights, &function.multipliers, budget)?;
    cells.check_upper_bound(&weights)?;

    let x = Expr::variable("x", claim.states());
    let mut in_scope = Condition::from(true);
    if let Some(region) = region.filter(|region| !region.limits.is_empty()) {
        in_scope = (&matrix(&region.limits)? * (&x - centre.clone())).le(1);
    }
    let mut argument = Argument::from(vec![nearer_rest(claim, centre)?]);
    if !claim.continuous {
        argument.require_rest(claim, centre)?;
    }
    argument.exclude(Requirement::Sliding, &x, &in_scope & cells.troubling_slide(&x))?;
    argument.exclude(Requirement::Domain, &x, in_scope & !claim.in_domain(&x))?;
    if let (Some(covers), Some(region)) = (&claim.covers, region) {
        let is_covered = region.hull.as_ref().map_or(false.into(), |hull| in_hull(hull, &x));
        argument.exclude(Requirement::Covers, &x, covers.contains(&x) & !is_covered)?;
    }
    Ok(argument)
}

/// The function with these ridges and weights, at the offset `y`.
pub(crate) fn value(ridges: &Rows, weights: &[Rational], y: &Expr) -> Result<Expr> {
    Ok(&matrix(&[weights.to_vec()])? * products(ridges, y)?)
}

/// The network from a state to all products of two features.
pub(crate) fn basis(ridges: &Rows, centre: &[Rational]) -> Result<Network> {
    let x = Expr::variable("x", centre.len());
    let products = products(ridges, &(&x - centre.to_vec()))?;
    Ok(Network::new(&[x], &[products])?)
}

fn products(ridges: &Rows, y: &Expr) -> Result<Expr> {
    let mut features: Vec<Expr> = (0..y.len()?).map(|entry| y.at(entry)).collect();
    for ridge in ridges {
        let operands = Expr::concat(features.iter().cloned().chain([1.into()]));
        features.push((&matrix(std::slice::from_ref(ridge))? * operands).relu());
    }
    let count = features.len();
    let pairs = (0..count).flat_map(|first| (first..count).map(move |second| (first, second)));
    Ok(Expr::concat(pairs.map(|(first, second)| &features[first] * &features[second])))
}

/// A piecewise-affine system and a basis, about an equilibrium.
pub(crate) struct Cells<'a> {
    claim: &'a Stability,
    budget: &'a Budget,
    centre: &'a [Rational],
    system: Circuit,
    basis: Circuit,
    /// The state, as forms in the offset.
    state: Vec<Form>,
    /// The basis on all of space.
    shapes: Vec<(Factors, Vec<Form>)>,
}

/// A cell on which the system is affine, and the basis is quadratic before and after a step.
pub(crate) struct Motion {
    pub(crate) factors: Factors,
    /// The next state, or the velocity.
    pub(crate) image: Vec<Form>,
    values: Vec<Form>,
    /// What a step adds to the values, or their derivatives.
    changes: Vec<Form>,
}

/// The conditions of stability, with the rate left open.
pub(crate) struct Conditions {
    pub(crate) motions: Vec<Motion>,
    pull: Rational,
    /// The conditions on the shape of the function.
    others: Vec<Inequality>,
}

impl<'a> Cells<'a> {
    pub(crate) fn new(
        claim: &'a Stability,
        centre: &'a [Rational],
        basis: &Network,
        budget: &'a Budget,
    ) -> Checked<Self> {
        if !claim.is_piecewise_affine() {
            return Flaw::because("the system is not piecewise affine");
        }
        let (system, basis) = (Circuit::new(claim.system.network())?, Circuit::new(basis)?);
        let entry = |(index, x): (usize, &Rational)| Form::new(vec![(index, Rational::ONE)], x.clone());
        let state = centre.iter().enumerate().map(entry).collect();
        let mut cells = Self { claim, budget, centre, system, basis, state, shapes: Vec::new() };
        cells.shapes = cells.shapes_on(Vec::new())?;
        Ok(cells)
    }

    /// That `V` is positive and falls: everywhere, or on a region that lies within its limits and holds its hull.
    pub(crate) fn stability(&self, region: Option<&Region>) -> Checked<Conditions> {
        let mut others = positivity(self.shapes.clone());
        let Some(Region { pull, limits, hull, .. }) = region else {
            return Ok(Conditions { motions: self.motions(Vec::new())?, pull: Rational::ZERO, others });
        };
        let beyond = |limit: &Vec<Rational>| Form::new(limit.iter().cloned().enumerate().collect(), -Rational::ONE);
        for limit in limits {
            let shapes = self.shapes_on(vec![beyond(limit)])?.into_iter();
            others.extend(
                shapes.map(|(factors, values)| inequality(Requirement::Domain, factors, values, -outer_level())),
            );
        }
        if let Some(hull) = hull {
            for (factors, values) in self.shapes_on(self.faces(hull))? {
                others.push(inequality(
                    Requirement::Covers,
                    factors,
                    values.iter().map(negated).collect(),
                    Rational::ONE,
                ));
            }
        }
        let motions = self.motions(limits.iter().map(|limit| negated(&beyond(limit))).collect())?;
        Ok(Conditions { motions, pull: pull.clone(), others })
    }

    /// That `V` is positive and falls on a box, or everywhere.
    pub(crate) fn stability_on(&self, hull: Option<&Hull>) -> Checked<Conditions> {
        let faces = hull.map_or_else(Vec::new, |hull| self.faces(hull));
        let others = positivity(self.shapes_on(faces.clone())?);
        Ok(Conditions { motions: self.motions(faces)?, pull: Rational::ZERO, others })
    }

    /// Checks that `V` is at most a multiple of the squared distance. Away from the equilibrium, any polynomial is.
    pub(crate) fn check_upper_bound(&self, weights: &[Rational]) -> Checked<()> {
        let is_bounded = |(factors, values): &(Factors, Vec<Form>)| {
            !factors.may_reach_equilibrium() || factors.monomials.is_homogeneous(&cells::weighted(values, weights))
        };
        if self.shapes.iter().all(is_bounded) { Ok(()) } else { Flaw::because("V is not quadratic at the equilibrium") }
    }

    /// That a solution may slide at `x`, in a way that the cells do not cover.
    ///
    /// A sliding velocity is a mixture of those of the cells around it. A function without ridges has one gradient for
    /// all of them, and so changes by the same mixture.
    pub(crate) fn troubling_slide(&self, x: &Expr) -> Condition {
        if !self.claim.continuous || !self.system.may_jump() || self.basis.switches().next().is_none() {
            return false.into();
        }
        !x.equals(self.centre) & filippov::may_slide(&self.system, x)
    }

    /// The cells of the system and the basis together, on which no face is negative.
    pub(crate) fn motions(&self, faces: Vec<Form>) -> Checked<Vec<Motion>> {
        let Self { budget, basis, .. } = self;
        let coverage = if self.claim.continuous { Coverage::AlmostEverywhere } else { Coverage::Everywhere };
        let root = Cell::from(Polyhedron::new(self.centre.len(), faces));
        let mut motions = Vec::new();
        for (cell, image) in root.pieces(&self.system, &self.state, coverage, budget)? {
            for (cell, values) in cell.pieces(basis, &self.state, coverage, budget)? {
                let mut push = |cell: &Cell, changes| {
                    motions.push(Motion {
                        factors: cell.factors(budget),
                        image: image.clone(),
                        values: values.clone(),
                        changes,
                    });
                };
                if self.claim.continuous {
                    let changes =
                        values.iter().map(|value| cell.monomials().derivative(value, &image)).collect::<Option<_>>();
                    push(&cell, changes.map_or_else(|| Flaw::because("the field is not affine on a cell"), Ok)?);
                } else {
                    for (cell, next) in cell.pieces(basis, &image, coverage, budget)? {
                        push(&cell, next.iter().zip(&values).map(|(next, value)| next.minus(value)).collect());
                    }
                }
                if motions.len() > MOST_MOTIONS {
                    return Flaw::because("there are too many cells");
                }
            }
        }
        Ok(motions)
    }

    fn shapes_on(&self, faces: Vec<Form>) -> Checked<Vec<(Factors, Vec<Form>)>> {
        let coverage = if self.claim.continuous { Coverage::Continuously } else { Coverage::Everywhere };
        let root = Cell::from(Polyhedron::new(self.centre.len(), faces));
        let pieces = root.pieces(&self.basis, &self.state, coverage, self.budget)?;
        Ok(pieces.into_iter().map(|(cell, values)| (cell.factors(self.budget), values)).collect())
    }

    /// Forms that are not negative just on a box.
    fn faces(&self, hull: &Hull) -> Vec<Form> {
        let above = self.state.iter().zip(&hull.lower).map(|(x, lower)| x.minus(&lower.clone().into()));
        let below = self.state.iter().zip(&hull.upper).map(|(x, upper)| Form::from(upper.clone()).minus(x));
        above.chain(below).collect()
    }
}

/// No argument has more, which bounds the work that a certificate can ask for.
const MOST_MOTIONS: usize = 512;

impl Conditions {
    /// All inequalities, where `V` must lose this share of itself.
    pub(crate) fn at(&self, loss: &Rational) -> Vec<Inequality> {
        let decrease = |motion: &Motion| {
            // Away from the equilibrium, it asks for `pull * (outer level - V)` more, which is a relief only beyond that level.
            let pull = if motion.factors.may_reach_equilibrium() { Rational::ZERO } else { self.pull.clone() };
            let parts = motion.changes_plus(&(loss - &pull)).iter().map(negated).collect();
            inequality(Requirement::Decrease, motion.factors.clone(), parts, -pull * outer_level())
        };
        self.motions.iter().map(decrease).chain(self.others.iter().cloned()).collect()
    }
}

impl Motion {
    /// That the change of `V` is at least `gain * (V - level)`. With a gain above -1, no run leaves `V > level`.
    pub(crate) fn growth(&self, gain: &Rational) -> Inequality {
        inequality(Requirement::Convergence, self.factors.clone(), self.changes_plus(&-gain), gain.clone())
    }

    fn changes_plus(&self, weight: &Rational) -> Vec<Form> {
        self.changes.iter().zip(&self.values).map(|(change, value)| change.plus(weight, value)).collect()
    }
}

fn positivity(shapes: Vec<(Factors, Vec<Form>)>) -> Vec<Inequality> {
    let positive = |(factors, values)| Inequality {
        is_strict: true,
        ..inequality(Requirement::Positivity, factors, values, Rational::ZERO)
    };
    shapes.into_iter().map(positive).collect()
}

/// That the weighted parts, plus this multiple of the level, are not negative.
fn inequality(condition: Requirement, factors: Factors, mut parts: Vec<Form>, levels: Rational) -> Inequality {
    parts.push(levels.into());
    Inequality { condition, factors, parts, is_strict: false }
}

/// `V` must fall up to this multiple of the level, since velocities at the region's edge depend on states beyond it.
fn outer_level() -> Rational {
    Rational::from(65) / Rational::from(64)
}
