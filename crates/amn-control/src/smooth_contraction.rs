//! Contraction of a smooth system near the origin, where no bound over a box is tight enough.
//!
//! If the origin is a fixed point, then on a small box around it a step is `J*x` for some `J` in an enclosure of the
//! Jacobian. The claim about all such `J` is the same at every scale, and is piecewise affine. The larger copies of
//! the polyhedron are left to the solver.

use amn_core::{
    Budget, Condition, Evidence, Expr, Interval, Matrix, Outcome, Query, Rational, Reason, Relation, Solver,
};
use amn_flow::Dynamics;
use ndarray::Array2;

use crate::bounding::Bounding;
use crate::finding::Finding;
use crate::{Contraction, Result, Set};

/// The scales of the inner copy that are tried, as powers of a half. A larger one leaves less to the solver.
const INNER_SCALES: [u32; 9] = [1, 2, 4, 6, 9, 12, 16, 20, 26];

fn scale_of(exponent: u32) -> Rational {
    Rational::ONE / Rational::from(1_i32 << exponent)
}

impl Contraction {
    /// Decides that no step from a copy scaled by `e` ends with a face in `relation` to `rate * e`.
    pub(crate) fn exclude_smooth_ratio(
        &self,
        relation: Relation,
        rate: &Rational,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Finding> {
        if let Some((scale, evidence)) = self.inner_copy(relation, rate, solver, budget)? {
            return Finding::Proved(evidence)
                .and_then(|| self.exclude_ratio_above(&scale, relation, rate, solver, budget));
        }
        // The claim is likely false, and a step from a large copy is the easiest to find.
        for exponent in INNER_SCALES {
            match self.exclude_ratio_above(&scale_of(exponent), relation, rate, solver, budget)? {
                Finding::Proved(_) => {}
                other => return Ok(other),
            }
        }
        Ok(match self.exclude_ratio_above(&Rational::ZERO, relation, rate, solver, budget)? {
            Finding::Unknown(Reason::NoMargin, _) => {
                Finding::Unknown(Reason::NoMargin, "the rate was neither proved nor refuted close to the origin".into())
            }
            other => other,
        })
    }

    /// A scale up to which every copy is shown to contract.
    fn inner_copy(
        &self,
        relation: Relation,
        rate: &Rational,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Option<(Rational, Evidence)>> {
        let polyhedron = Set::from_fn(self.system.state_len(), |x| (&self.faces * x).le(1))?;
        let Bounding::Bounded(whole, mut evidence) = polyhedron.bounded("the polyhedron", solver, budget)? else {
            return Ok(None);
        };
        let mut dynamics = Dynamics::discrete(self.system.network())?;
        if let Some(set) = self.system.disturbance() {
            let Bounding::Bounded(set, more) = set.bounded("the disturbance set", solver, budget)? else {
                return Ok(None);
            };
            (dynamics, evidence) = (dynamics.with_disturbance(&set)?, evidence.max(more));
        }
        let Some(of_rest) = self.prove_rest(solver, budget)? else { return Ok(None) };
        for exponent in INNER_SCALES {
            let scale = scale_of(exponent);
            let inner = Vec::from_iter(whole.ranges().iter().map(|&range| range * scale.to_f64()));
            let Ok(map) = dynamics.period_map(&inner, budget)? else { continue };
            if let Outcome::Unsat(of_slopes) =
                self.linear_query(map.jacobian(), relation, rate)?.solve(solver, budget)?
            {
                return Ok(Some((scale, evidence.max(of_rest).max(of_slopes))));
            }
        }
        Ok(None)
    }

    /// The evidence that the origin is a fixed point under every disturbance.
    fn prove_rest(&self, solver: &dyn Solver, budget: &Budget) -> Result<Option<Evidence>> {
        let origin = vec![Rational::ZERO; self.system.state_len()];
        let Some(disturbance) = self.system.disturbance() else {
            return Ok(self
                .system
                .network()
                .evaluate_exact(&origin)
                .is_ok_and(|next| next == origin)
                .then_some(Evidence::Exact));
        };
        // With the origin as a constant, most of the step folds away. As a variable it would leave a tie to decide.
        let w = Expr::variable("w", disturbance.point_len());
        let next = self.system.next_under(&Expr::from(&origin[..]), Some(&w));
        let moves = Query::builder().variables([&w]).require(disturbance.contains(&w)).violate(next.equals(0));
        Ok(if let Outcome::Unsat(evidence) = moves.build()?.solve(solver, budget)? { Some(evidence) } else { None })
    }

    /// The query for a state of the polyhedron that some matrix of `jacobian` takes to a face in `relation` to `rate`.
    fn linear_query(&self, jacobian: &Array2<Interval>, relation: Relation, rate: &Rational) -> Result<Query> {
        let (faces, states) = (self.faces.rows(), self.system.state_len());
        let mut slopes = Array2::from_elem((faces, states), Interval::ZERO);
        for face in 0..faces {
            self.faces.for_each_in_row(face, |column, at| {
                let weight = Interval::around(&self.faces.weights().at(at));
                slopes.row_mut(face).zip_mut_with(&jacobian.row(column), |sum, &slope| *sum = *sum + slope * weight);
            });
        }
        let end = |end: fn(&Interval) -> f64| Matrix::try_from(&slopes.map(end));
        let (lower, upper) = (end(|slope| slope.lower)?, end(|slope| slope.upper)?);
        let x = Expr::variable("x", states);
        let farthest = &upper * x.relu() - &lower * (-&x).relu();
        let beyond = (0..faces).map(|face| Condition::entry(&farthest, face, relation, rate.clone()));
        Ok(Query::new(&((&self.faces * &x).le(1) & Condition::any(beyond)))?)
    }
}
