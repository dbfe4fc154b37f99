//! The cells on which circuits are polynomials of degree two, and inequalities on them by the S-procedure.

use amn_core::scalar::Form;
use amn_core::{Budget, Rational};

use super::argument::{Checked, Flaw};
use super::circuit::{Circuit, Kind, Switch, Unit, substituted};
use super::definite::sum_of_squares;
use super::polyhedron::{Polyhedron, negated};
use super::polynomial::Monomials;
use crate::lyapunov::claim::Requirement;
use crate::lyapunov::claim::quadratic::Multipliers;

/// No argument has more cells for one circuit, which bounds the work that a certificate can ask for.
const MOST_CELLS: usize = 512;

/// The offsets of a polyhedron at which some polynomials of degree two are not negative.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    polyhedron: Polyhedron,
    curved: Vec<Form>,
}

/// Which states the cells must cover, and what else is checked on the way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// Every state lies in a cell on which the circuit has the given outputs.
    Everywhere,
    /// That holds of all states but a null set, which is all that Filippov solutions see.
    AlmostEverywhere,
    /// The same, and the circuit must be continuous.
    Continuously,
}

/// A cell, with a circuit's signals or outputs on it.
pub(crate) type Piece = (Cell, Vec<Form>);

impl From<Polyhedron> for Cell {
    fn from(polyhedron: Polyhedron) -> Self {
        Self { polyhedron, curved: Vec::new() }
    }
}

impl Cell {
    pub(crate) fn monomials(&self) -> Monomials {
        Monomials(self.polyhedron.states)
    }

    /// Cuts the cell into pieces, on each of which the circuit's outputs at `inputs` are polynomials.
    pub(crate) fn pieces(
        &self,
        circuit: &Circuit,
        inputs: &[Form],
        coverage: Coverage,
        budget: &Budget,
    ) -> Checked<Vec<Piece>> {
        let mut pieces = Vec::new();
        let mut pending = vec![(self.clone(), inputs.to_vec())];
        while let Some((cell, mut signals)) = pending.pop() {
            if pieces.len() + pending.len() > MOST_CELLS || budget.is_exhausted() {
                return Flaw::because("there are too many cells");
            }
            match circuit.units.get(signals.len() - circuit.inputs) {
                None => pieces.push((cell, circuit.outputs.iter().map(|form| substituted(form, &signals)).collect())),
                Some(Unit::Switch(switch)) => {
                    for (part, is_positive) in cell.sides(switch, &signals, coverage, budget)? {
                        let value = substituted(switch.branch(is_positive), &signals);
                        pending.push((part, signals.iter().cloned().chain([value]).collect()));
                    }
                }
                Some(Unit::Product { left, right }) => {
                    signals.push(cell.product(left, right, &signals)?);
                    pending.push((cell, signals));
                }
                Some(Unit::Smooth { function: amn_core::Function::Power(2), operand }) => {
                    signals.push(cell.product(operand, operand, &signals)?);
                    pending.push((cell, signals));
                }
                Some(Unit::Smooth { function, .. }) => return Flaw::because(format!("`{function}` is not quadratic")),
            }
        }
        Ok(pieces)
    }

    fn product(&self, left: &Form, right: &Form, signals: &[Form]) -> Checked<Form> {
        let product = self.monomials().product(&substituted(left, signals), &substituted(right, signals));
        product.map_or_else(|| Flaw::because("a product has a degree above two"), Ok)
    }

    /// The parts of the cell on which a switch takes one branch, each with whether its guard is positive.
    fn sides(
        &self,
        switch: &Switch,
        signals: &[Form],
        coverage: Coverage,
        budget: &Budget,
    ) -> Checked<Vec<(Self, bool)>> {
        let monomials = self.monomials();
        let mut guard = substituted(&switch.guard, signals);
        if guard.is_constant() {
            return Ok(vec![(self.clone(), guard.constant().is_positive())]);
        }
        if coverage == Coverage::Continuously && switch.kind != Kind::Kink {
            let jump = substituted(&switch.then.minus(&switch.otherwise), signals);
            if monomials.quotient(&jump, &guard).is_none() {
                return Flaw::because("in continuous time V must be continuous, but it may jump");
            }
        }
        // Where the guard is zero, either branch will do, unless the unit jumps and null sets count.
        let ties_are_free = switch.kind == Kind::Kink || coverage != Coverage::Everywhere;
        if monomials.degree(&guard) == 2 {
            // A factor that is not negative on the cell leaves the sign to the other one, but for ties.
            let facets = self.polyhedron.facets(budget);
            match facets.iter().find_map(|facet| monomials.quotient(&guard, facet)).filter(|_| ties_are_free) {
                Some(quotient) => guard = quotient,
                None => return Ok(vec![(self.bent(negated(&guard)), false), (self.bent(guard), true)]),
            }
        }
        let part = |form: &Form, is_strict| Self { polyhedron: self.polyhedron.cut(form, is_strict), ..self.clone() };
        if !self.polyhedron.may_be_positive(&guard, budget) {
            return Ok(vec![(self.clone(), false)]);
        }
        if self.polyhedron.cut(&negated(&guard), ties_are_free).is_empty(budget) {
            return Ok(vec![(self.clone(), true)]);
        }
        Ok(vec![(part(&negated(&guard), coverage != Coverage::Everywhere), false), (part(&guard, true), true)])
    }

    fn bent(&self, polynomial: Form) -> Self {
        Self { curved: self.curved.iter().cloned().chain([polynomial]).collect(), ..self.clone() }
    }

    /// The constant 1, and polynomials that are not negative on the cell's closure.
    pub(crate) fn factors(&self, budget: &Budget) -> Factors {
        let polynomials =
            [Rational::ONE.into()].into_iter().chain(self.polyhedron.facets(budget)).chain(self.curved.clone());
        Factors { monomials: self.monomials(), polynomials: polynomials.collect() }
    }
}

/// Polynomials that are not negative on a cell, and so neither are their products.
#[derive(Clone)]
pub(crate) struct Factors {
    pub(crate) monomials: Monomials,
    pub(crate) polynomials: Vec<Form>,
}

impl Factors {
    /// False only if the cell keeps a distance from the equilibrium.
    pub(crate) fn may_reach_equilibrium(&self) -> bool {
        !self.polynomials.iter().any(|factor| factor.constant().is_negative())
    }

    pub(crate) fn affine(&self) -> impl Iterator<Item = &Form> {
        self.polynomials.iter().filter(|factor| self.monomials.degree(factor) == 1)
    }

    pub(crate) fn product(&self, first: usize, second: usize) -> Option<Form> {
        self.monomials.product(self.polynomials.get(first)?, self.polynomials.get(second)?)
    }
}

/// That the sum of `weight * part` is not negative on a cell. All inequalities of an argument share the weights.
#[derive(Clone)]
pub(crate) struct Inequality {
    pub(crate) condition: Requirement,
    pub(crate) factors: Factors,
    pub(crate) parts: Vec<Form>,
    /// Whether the sum must even be above a positive multiple of the squared distance.
    pub(crate) is_strict: bool,
}

impl Inequality {
    /// Whether the sum, less these multiples of products of the factors, is plainly not negative.
    pub(crate) fn holds(&self, weights: &[Rational], multipliers: &Multipliers, budget: &Budget) -> bool {
        let monomials = self.factors.monomials;
        let mut rest = weighted(&self.parts, weights);
        for (first, second, multiplier) in multipliers {
            match self.factors.product(*first, *second) {
                Some(product) if !multiplier.is_negative() => rest = rest.plus(&-multiplier, &product),
                _ => return false,
            }
        }
        let is_definite = |matrix: Vec<Vec<Rational>>| {
            let size = matrix.len();
            sum_of_squares(matrix).is_some_and(|squares| !self.is_strict || squares.len() == size)
        };
        // At the equilibrium the sum is zero, so there the terms of each degree are taken apart.
        let each_degree_holds = || {
            let polyhedron = Polyhedron::new(monomials.0, self.factors.affine().cloned());
            !rest.constant().is_negative()
                && is_definite(monomials.quadratic_matrix(&rest))
                && !polyhedron.may_be_positive(&negated(&monomials.linear_terms(&rest)), budget)
        };
        is_definite(monomials.matrix(&rest)) || each_degree_holds()
    }
}

pub(crate) fn weighted(parts: &[Form], weights: &[Rational]) -> Form {
    Form::sum(weights.iter().cloned().zip(parts), Rational::ZERO)
}

/// Checks each inequality with its multipliers.
pub(crate) fn check(
    inequalities: &[Inequality],
    weights: &[Rational],
    multipliers: &[Multipliers],
    budget: &Budget,
) -> Checked<()> {
    if inequalities.len() != multipliers.len() {
        return Flaw::because("the multipliers are for other cells");
    }
    match inequalities.iter().zip(multipliers).find(|(inequality, own)| !inequality.holds(weights, own, budget)) {
        Some((inequality, _)) => Flaw::because(format!("the condition `{}` fails on a cell", inequality.condition)),
        None => Ok(()),
    }
}
