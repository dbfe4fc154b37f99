//! Every answer carries its own proof, which these tests check in plain rational arithmetic.

use std::ops::{Bound, RangeBounds};

use amn_core::{Budget, Rational};
use amn_lp::{Constraint, Problem, Simplex, Solution, Status};
use fastrand::Rng;

type Range = (Bound<Rational>, Bound<Rational>);

/// Dense constraints; the first `costs.len()` are the columns' own bounds.
struct Case {
    costs: Vec<Rational>,
    constraints: Vec<(Vec<Rational>, Range)>,
}

fn zero() -> Rational {
    Rational::from(0)
}

fn dot(left: &[Rational], right: &[Rational]) -> Rational {
    left.iter().zip(right).fold(zero(), |sum, (a, b)| sum + a * b)
}

fn random_range(random: &mut Rng, strict: bool) -> Range {
    let lower = random.i32(-4..=1);
    let upper = lower + random.i32(0..=6);
    let mut end = |value: i32| match random.u8(..6) {
        0 | 1 => Bound::Unbounded,
        2 if strict => Bound::Excluded(Rational::from(value)),
        _ => Bound::Included(Rational::from(value)),
    };
    (end(lower), end(upper))
}

impl Case {
    fn random(random: &mut Rng, size: usize, strict: bool, entry: fn(&mut Rng) -> Rational) -> Self {
        let columns = random.usize(..=size);
        let mut constraints = Vec::new();
        for index in 0..columns + random.usize(..=size + 2) {
            let unit = |column| Rational::from(i32::from(column == index));
            let row = (0..columns).map(|j| if index < columns { unit(j) } else { entry(random) });
            constraints.push((row.collect(), random_range(random, strict)));
        }
        Self { costs: (0..columns).map(|_| entry(random)).collect(), constraints }
    }

    fn name(&self, index: usize) -> Constraint {
        index.checked_sub(self.costs.len()).map_or(Constraint::Column(index), Constraint::Row)
    }

    fn problem(&self) -> Problem {
        let mut problem = Problem::new(self.costs.len());
        problem.set_costs(self.costs.iter().cloned().enumerate());
        for (index, (row, range)) in self.constraints.iter().enumerate() {
            if index >= self.costs.len() {
                problem.add_row(row.iter().cloned().enumerate(), ..);
            }
            problem.set_bounds(self.name(index), range.clone());
        }
        problem
    }

    /// `Σ y·constraint`, `Σ y·bound`, and whether a strict bound takes part.
    fn combine(&self, multipliers: &[(Constraint, Rational)]) -> (Vec<Rational>, Rational, bool) {
        let (mut sum, mut total, mut strict) = (vec![zero(); self.costs.len()], zero(), false);
        for (constraint, y) in multipliers {
            let index = (0..self.constraints.len()).find(|&k| self.name(k) == *constraint).unwrap();
            let (row, range) = &self.constraints[index];
            sum = sum.iter().zip(row).map(|(sum, a)| sum + &(a * y)).collect();
            let bound = if *y > zero() { &range.0 } else { &range.1 };
            let (Bound::Included(value) | Bound::Excluded(value)) = bound else {
                panic!("a multiplier on a missing bound");
            };
            total += value * y;
            strict |= matches!(bound, Bound::Excluded(_));
        }
        (sum, total, strict)
    }

    /// Checks the proof in `solution`, and returns the number of its kind.
    fn check(&self, solution: &Solution) -> usize {
        let feasible =
            |point: &[Rational]| self.constraints.iter().all(|(row, range)| range.contains(&dot(row, point)));
        match solution {
            Solution::Optimal { point, infimum, attained, multipliers, .. } => {
                assert!(feasible(point));
                let expected = (self.costs.clone(), infimum.clone(), !attained);
                assert_eq!(self.combine(multipliers), expected);
                let excess = &dot(&self.costs, point) - infimum;
                assert!(excess.is_zero() == *attained && excess.to_f64() <= 1e-9);
                usize::from(*attained)
            }
            Solution::Infeasible { multipliers, .. } => {
                let (sum, total, strict) = self.combine(multipliers);
                assert!(sum.iter().all(Rational::is_zero));
                assert!(total > zero() || (total.is_zero() && strict));
                2
            }
            Solution::Unbounded { point, ray, .. } => {
                assert!(feasible(point) && dot(&self.costs, ray) < zero());
                for (row, range) in &self.constraints {
                    assert!(range.0 == Bound::Unbounded || dot(row, ray) >= zero());
                    assert!(range.1 == Bound::Unbounded || dot(row, ray) <= zero());
                }
                3
            }
            other => panic!("{other:?}"),
        }
    }
}

fn small(random: &mut Rng) -> Rational {
    Rational::from(random.i32(-2..=2))
}

/// Thirds, and integers with a disturbance that floats cannot see or cannot trust.
fn awkward(random: &mut Rng) -> Rational {
    let disturbance = (0..random.u8(1..50)).fold(small(random), |tiny, _| tiny / Rational::from(3));
    small(random) + disturbance
}

#[test]
fn exact_answers_prove_themselves_from_warm_and_cold_starts() {
    let (mut random, budget) = (Rng::with_seed(1), Budget::default());
    let mut kinds = [0; 4];
    for round in 0..4000 {
        let case = Case::random(&mut random, 5, true, if round % 4 == 0 { awkward } else { small });
        let kind = case.check(&case.problem().solve(&budget));
        assert_eq!(kind, case.check(&case.problem().solve_from(&[], &budget)));
        kinds[kind] += 1;
    }
    assert!(kinds.iter().all(|&count| count > 100), "{kinds:?}");
}

fn floats(row: &[Rational]) -> impl Iterator<Item = (usize, f64)> {
    row.iter().map(Rational::to_f64).enumerate()
}

fn float_range(range: &Range) -> (f64, f64) {
    let end = |bound: &Bound<Rational>, missing| match bound {
        Bound::Included(value) => value.to_f64(),
        _ => missing,
    };
    (end(&range.0, f64::NEG_INFINITY), end(&range.1, f64::INFINITY))
}

#[test]
fn an_edited_simplex_agrees_with_the_exact_solver() {
    let (mut random, budget) = (Rng::with_seed(2), Budget::default());
    for _ in 0..200 {
        let mut case = Case::random(&mut random, 12, false, small);
        let columns = case.costs.len();
        let mut simplex = Simplex::new(columns);
        simplex.set_costs(floats(&case.costs));
        for (index, (row, range)) in case.constraints.iter().enumerate() {
            let (lower, upper) = float_range(range);
            if index < columns {
                simplex.set_bounds(case.name(index), lower, upper);
            } else {
                simplex.add_row(floats(row), lower, upper);
            }
        }
        for _ in 0..if case.constraints.is_empty() { 0 } else { 25 } {
            let status = simplex.solve(&budget);
            let solution = case.problem().solve(&budget);
            case.check(&solution);
            match solution {
                Solution::Optimal { infimum, .. } => {
                    assert_eq!(status, Status::Optimal);
                    assert!((simplex.cost() - infimum.to_f64()).abs() < 1e-7);
                }
                Solution::Unbounded { .. } => assert_eq!(status, Status::Unbounded),
                _ => assert_eq!(status, Status::Infeasible),
            }
            let index = random.usize(..case.constraints.len());
            let row: Vec<_> = (0..columns).map(|_| small(&mut random)).collect();
            let range = random_range(&mut random, false);
            let (lower, upper) = float_range(&range);
            match (random.u8(..3), case.name(index)) {
                (0, _) => {
                    simplex.set_costs(floats(&row));
                    case.costs = row;
                }
                (1, Constraint::Row(number)) => {
                    simplex.set_row(number, floats(&row), lower, upper);
                    case.constraints[index] = (row, range);
                }
                (_, name) => {
                    simplex.set_bounds(name, lower, upper);
                    case.constraints[index].1 = range;
                }
            }
        }
    }
}

/// The shape of a Lyapunov learner: many homogeneous rows, all tight at the start.
#[test]
fn a_tall_degenerate_program_is_solved() {
    let (mut random, columns) = (Rng::with_seed(3), 40);
    let hidden: Vec<f64> = (0..columns).map(|_| random.f64() - 0.5).collect();
    let mut simplex = Simplex::new(columns + 1);
    simplex.set_costs([(columns, -1.0)]);
    (0..columns).for_each(|column| simplex.set_bounds(Constraint::Column(column), -1.0, 1.0));
    let mut least_margin = f64::INFINITY;
    for _ in 0..2000 {
        let row: Vec<f64> = (0..columns).map(|_| random.f64() - 0.5).collect();
        let margin: f64 = row.iter().zip(&hidden).map(|(a, b)| a * b).sum();
        least_margin = least_margin.min(margin.abs());
        let terms = row.iter().map(|a| a * margin.signum()).chain([-1.0]).enumerate();
        simplex.add_row(terms, 0.0, f64::INFINITY);
    }
    assert_eq!(simplex.solve(&Budget::default()), Status::Optimal);
    assert!(-simplex.cost() >= least_margin);
    assert!(simplex.pivots() < 500, "{} pivots", simplex.pivots());
}

#[test]
fn a_nan_is_a_failure_and_can_be_repaired() {
    let budget = Budget::default();
    let mut simplex = Simplex::new(1);
    simplex.set_costs([(0, 1.0)]);
    let row = simplex.add_row([(0, 2.0)], 1.0, 4.0);
    assert_eq!(simplex.solve(&budget), Status::Optimal);
    simplex.set_row(row, [(0, f64::NAN)], 1.0, 4.0);
    assert_eq!(simplex.solve(&budget), Status::Failed);
    simplex.set_row(row, [(0, 4.0)], 1.0, 4.0);
    assert_eq!(simplex.solve(&budget), Status::Optimal);
    assert_eq!(simplex.point(), [0.25]);
}

#[test]
fn row_reduction_finds_the_rank_and_keeps_the_solutions() {
    let mut rng = fastrand::Rng::with_seed(5);
    for _ in 0..200 {
        // A lower triangle with a unit diagonal has full rank, and further rows are its combinations.
        let (rank, columns) = (rng.usize(0..4), rng.usize(4..7));
        let solution: Vec<i32> = (0..columns).map(|_| rng.i32(-3..4)).collect();
        let mut integers: Vec<Vec<i32>> = Vec::new();
        for row in 0..rank {
            let entry = |column| if column < row { rng.i32(-3..4) } else { i32::from(column == row) };
            integers.push((0..columns).map(entry).collect());
        }
        integers.push((0..columns).map(|column| integers.iter().map(|row| 3 * row[column]).sum()).collect());
        rng.shuffle(&mut integers);
        let with_right_side = |row: &Vec<i32>| {
            let right: i32 = row.iter().zip(&solution).map(|(a, x)| a * x).sum();
            row.iter().copied().chain([right]).map(Rational::from).collect()
        };
        let mut rows: Vec<Vec<Rational>> = integers.iter().map(with_right_side).collect();

        assert_eq!(amn_lp::row_reduce(&mut rows, columns), Vec::from_iter(0..rank));
        for (index, row) in rows.iter().enumerate() {
            let unit = (0..columns).map(|column| i32::from(column == index && index < rank));
            let right = if index < rank { solution[index] } else { 0 };
            assert_eq!(*row, Vec::from_iter(unit.chain([right]).map(Rational::from)));
        }
    }
}
