//! Random small queries against the enumeration of all guard patterns.
//!
//! Every negative answer and optimum also has its certificate checked.
//!
//! Weights are small integers, so that ties abound. The reference shares no code with the lowering
//! or the search: it solves one exact LP per pattern of guards and conjunction of the formula.

use std::ops::Bound;

use amn_bab::BranchAndBound;
use amn_core::{Budget, Condition, Expr, Optimum, Query, Rational, Relation};
use amn_lp::{Problem, Solution};
use fastrand::Rng;

mod exact_support;

use exact_support::{certified_optimum, is_sat};

/// Coefficients of the constant 1, the inputs and the earlier units.
type Affine = Vec<i64>;
type Comparison = (Affine, Relation);

struct Mux {
    then: Affine,
    otherwise: Affine,
    guard: Affine,
}

enum Formula {
    /// A comparison with zero.
    Atom(Comparison),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

struct Case {
    inputs: usize,
    units: Vec<Mux>,
    formula: Formula,
    objective: Affine,
    /// Every constant is divided by this, which takes ties off the floats.
    divisor: i64,
}

/// The infimum of an objective, in order.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Least {
    Unbounded,
    Finite(Rational),
    Infeasible,
}

struct Generator {
    random: Rng,
    /// Whether all constants are zero.
    conic: bool,
}

impl Generator {
    fn affine(&mut self, len: usize) -> Affine {
        let mut affine = vec![0; len];
        affine[0] = if self.conic { 0 } else { self.random.i64(-2..=2) };
        for _ in 0..self.random.usize(1..=3) {
            affine[self.random.usize(1..len)] = self.random.i64(-2..=2);
        }
        affine
    }

    fn unit(&mut self, len: usize) -> Mux {
        let (then, otherwise) = (self.affine(len), self.affine(len));
        let difference = |sign: i64| then.iter().zip(&otherwise).map(|(a, b)| sign * (a - b)).collect();
        match self.random.u8(..5) {
            0 => Mux { then: vec![0; len], guard: otherwise.clone(), otherwise },
            1 => Mux { guard: difference(1), then, otherwise },
            2 => Mux { guard: difference(-2), then, otherwise },
            _ => Mux { guard: self.affine(len), then, otherwise },
        }
    }

    fn formula(&mut self, len: usize, depth: u8) -> Formula {
        let relation = [Relation::Le, Relation::Lt, Relation::Ge, Relation::Gt][self.random.usize(..4)];
        let affine = self.affine(len);
        match self.random.u8(..if depth == 0 { 4 } else { 8 }) {
            0 => Formula::All([Relation::Le, Relation::Ge].map(|r| Formula::Atom((affine.clone(), r))).into()),
            1..4 => Formula::Atom((affine, relation)),
            4 => Formula::All(vec![self.formula(len, depth - 1), self.formula(len, depth - 1)]),
            _ => Formula::Any(vec![self.formula(len, depth - 1), self.formula(len, depth - 1)]),
        }
    }

    fn case(&mut self) -> Case {
        self.conic = self.random.u8(..5) == 0;
        let inputs = self.random.usize(1..=3);
        let units: Vec<_> = (0..self.random.usize(1..=5)).map(|k| self.unit(1 + inputs + k)).collect();
        let len = 1 + inputs + units.len();
        let mut parts: Vec<_> = (0..self.random.usize(1..=4)).map(|k| self.formula(len, 2 - k.min(2) as u8)).collect();
        for (input, sign) in (1..=inputs).flat_map(|input| [(input, 1), (input, -1)]) {
            if !self.conic && self.random.u8(..4) > 0 {
                let mut side = vec![0; len];
                (side[0], side[input]) = (-self.random.i64(0..=3), sign);
                parts.push(Formula::Atom((side, Relation::Le)));
            }
        }
        let divisor = if self.random.bool() { 1 } else { 3 };
        Case { inputs, units, formula: Formula::All(parts), objective: self.affine(len), divisor }
    }
}

impl Formula {
    fn conjunctions(&self) -> Vec<Vec<Comparison>> {
        match self {
            Self::Atom(comparison) => vec![vec![comparison.clone()]],
            Self::Any(parts) => parts.iter().flat_map(Self::conjunctions).collect(),
            Self::All(parts) => parts.iter().fold(vec![vec![]], |heads, part| {
                let tails = part.conjunctions();
                heads.iter().flat_map(|head| tails.iter().map(|tail| [&head[..], tail].concat())).collect()
            }),
        }
    }

    fn condition(&self, expr: &impl Fn(&Affine) -> Expr) -> Condition {
        match self {
            Self::Atom((affine, relation)) => Condition::entry(&expr(affine), 0, *relation, Rational::ZERO),
            Self::All(parts) => Condition::all(parts.iter().map(|part| part.condition(expr))),
            Self::Any(parts) => Condition::any(parts.iter().map(|part| part.condition(expr))),
        }
    }
}

impl Case {
    fn constant(&self, affine: &Affine) -> Rational {
        Rational::fraction(affine[0], self.divisor).unwrap()
    }

    fn query(&self) -> Query {
        let x = Expr::variable("x", self.inputs);
        let mut values: Vec<_> = (0..self.inputs).map(|input| x.at(input)).collect();
        let combine = |affine: &Affine, values: &[Expr]| {
            let terms = affine[1..].iter().zip(values).filter(|term| *term.0 != 0);
            terms.fold(Expr::from(self.constant(affine)), |sum, (&a, value)| sum + value * Expr::from(a as i32))
        };
        for Mux { then, otherwise, guard } in &self.units {
            values.push(Expr::mux(combine(then, &values), combine(otherwise, &values), combine(guard, &values)));
        }
        let condition = self.formula.condition(&|affine| combine(affine, &values));
        Query::builder().variables([x]).require(condition).minimize(combine(&self.objective, &values)).build().unwrap()
    }

    fn least(&self) -> Least {
        let conjunctions = self.formula.conjunctions();
        let patterns = 0..1_u32 << self.units.len();
        let pieces = patterns.flat_map(|pattern| conjunctions.iter().map(move |atoms| (pattern, atoms)));
        pieces.map(|(pattern, atoms)| self.least_on(pattern, atoms)).min().unwrap()
    }

    fn least_on(&self, pattern: u32, atoms: &[Comparison]) -> Least {
        let terms = |affine: &Affine| affine[1..].iter().map(|&a| Rational::from(a)).enumerate().collect::<Vec<_>>();
        let mut problem = Problem::new(self.inputs + self.units.len());
        let mut comparisons = atoms.to_vec();
        for (index, unit) in self.units.iter().enumerate() {
            let taken = pattern >> index & 1 == 1;
            comparisons.push((unit.guard.clone(), if taken { Relation::Le } else { Relation::Gt }));
            let branch = if taken { &unit.then } else { &unit.otherwise };
            let level = -self.constant(branch);
            problem.add_row(
                terms(branch).into_iter().chain([(self.inputs + index, -Rational::ONE)]),
                level.clone()..=level,
            );
        }
        for (affine, relation) in &comparisons {
            let level = -self.constant(affine);
            let end = if relation.is_strict() { Bound::Excluded(level) } else { Bound::Included(level) };
            problem.add_row(
                terms(affine),
                if relation.is_upper() { (Bound::Unbounded, end) } else { (end, Bound::Unbounded) },
            );
        }
        problem.set_costs(terms(&self.objective));
        match problem.solve(&Budget::new()) {
            Solution::Optimal { infimum, .. } => Least::Finite(infimum + self.constant(&self.objective)),
            Solution::Unbounded { .. } => Least::Unbounded,
            _ => Least::Infeasible,
        }
    }
}

#[test]
fn verdicts_and_optima_agree_with_enumeration() {
    let (solver, budget) = (BranchAndBound::new(), Budget::new().with_threads(1));
    let rounds = std::env::var("AMN_TEST_ROUNDS").map_or(1500, |rounds| rounds.parse().unwrap());
    let mut kinds = [0; 3];
    for seed in 0..rounds {
        let case = Generator { random: Rng::with_seed(seed), conic: false }.case();
        let (query, least) = (case.query(), case.least());
        let is_sat = |query: &Query| is_sat(query, &budget, &format!("seed {seed}"));
        assert_eq!(is_sat(&query.without_objective()), least != Least::Infeasible, "seed {seed}");
        if least != Least::Unbounded || seed % 8 == 0 {
            let certified = certified_optimum(&query, &budget, &format!("seed {seed}"));
            assert_eq!(matches!(certified, Optimum::Optimal(_)), matches!(least, Least::Finite(_)), "seed {seed}");
        }
        match (query.optimize(&solver, &budget), &least) {
            (Ok(Optimum::Infeasible(_)), Least::Infeasible) => kinds[0] += 1,
            (Ok(Optimum::Unbounded(_)), Least::Unbounded) => kinds[1] += 1,
            (Ok(Optimum::Optimal(found)), Least::Finite(least)) => {
                assert_eq!(found.bound, *least, "seed {seed}");
                // The tightest questions: just at the infimum, and a hair above it.
                let hair = Rational::from_f64(1e-30).unwrap();
                assert!(!is_sat(&query.at_level(Relation::Lt, least.clone()).unwrap()), "seed {seed}");
                assert!(is_sat(&query.at_level(Relation::Le, least + hair).unwrap()), "seed {seed}");
                kinds[2] += 1;
            }
            (found, _) => panic!("seed {seed}: {found:?}, not {least:?}"),
        }
    }
    assert!(kinds.iter().all(|&count| count > rounds / 10), "{kinds:?}");
}
