//! Shapes that defeat plain branching: wide maxima on cones, slanted polytopes and deep loops.

mod exact_support;

use amn_core::{Budget, Expr, Optimum, Query};
use exact_support::{certified_optimum, is_sat};
use fastrand::Rng;

fn combine(weights: &[f64], x: &Expr) -> Expr {
    Expr::concat(weights.iter().enumerate().map(|(index, &weight)| x.at(index) * weight)).sum()
}

fn apply(matrix: &[Vec<f64>], x: &Expr) -> Expr {
    Expr::concat(matrix.iter().map(|row| combine(row, x)))
}

/// A polygon with `faces` sides shrinks under a turn by half a side exactly at the rate
/// `radius / cos(π / faces)`.
#[test]
fn the_rate_of_a_polygon_under_rotation_is_found_sharply() {
    for faces in [6, 40, 100] {
        let half = std::f64::consts::PI / f64::from(faces);
        let normals: Vec<_> = (0..faces).map(|k| 2.0 * half * f64::from(k)).map(|a| vec![a.cos(), a.sin()]).collect();
        let x = Expr::variable("x", 2);
        let next = apply(&[vec![half.cos(), -half.sin()], vec![half.sin(), half.cos()]], &x) * 0.5;
        let (before, after) = (apply(&normals, &x).max_entry(), apply(&normals, &next).max_entry());
        for (factor, grows) in [(1.0 - 1e-9, true), (1.0 + 1e-9, false)] {
            let query = Query::new(&after.gt(&before * (0.5 / half.cos() * factor))).unwrap();
            assert_eq!(is_sat(&query, &Budget::new(), "cone"), grows, "{faces} faces");
        }
    }
}

/// In the maximum norm, the gain of a matrix is its largest absolute row sum.
#[test]
fn the_gain_of_a_matrix_is_found_sharply() {
    let mut random = Rng::with_seed(1);
    for states in [2, 6, 12] {
        let matrix: Vec<Vec<_>> = (0..states).map(|_| (0..states).map(|_| random.f64() - 0.5).collect()).collect();
        let gain = matrix.iter().map(|row| row.iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max);
        let x = Expr::variable("x", states);
        for (factor, grows) in [(1.0 - 1e-9, true), (1.0 + 1e-9, false)] {
            let query = Query::new(&apply(&matrix, &x).norm_inf().gt(x.norm_inf() * (gain * factor))).unwrap();
            assert_eq!(is_sat(&query, &Budget::new(), "cone"), grows, "{states} states");
        }
    }
}

/// Only the LP can bound the inputs of a slanted polytope, and then tighten the network's units.
#[test]
fn a_network_is_maximised_over_a_polytope_with_a_certificate() {
    let mut random = Rng::with_seed(2);
    let mut matrix = |rows: usize, columns: usize| -> Vec<Vec<f64>> {
        (0..rows).map(|_| (0..columns).map(|_| f64::from(random.i32(-9..=9)) / 8.0).collect()).collect()
    };
    for _ in 0..6 {
        let x = Expr::variable("x", 3);
        let hidden = (apply(&matrix(7, 7), &(apply(&matrix(7, 3), &x) + 0.25).relu()) - 0.125).relu();
        let (faces, output) = (apply(&matrix(5, 3), &x), apply(&matrix(1, 7), &hidden));
        let query = Query::builder().require(faces.le(1) & faces.ge(-1)).maximize(output).build().unwrap();
        assert!(matches!(certified_optimum(&query, &Budget::new(), "polytope"), Optimum::Optimal(_)));
    }
}

/// The tent map stretches by two at every step, so its pieces are thin and relaxations useless.
#[test]
fn a_deep_chaotic_loop_is_maximised_with_a_certificate() {
    let start = Expr::variable("start", 2);
    let (mut x, mut lag) = (start.at(0) * 0.75 + start.at(1) * 0.25, Expr::from(0));
    for _ in 0..16 {
        lag = (&lag * 0.5 + &x - 0.75).relu();
        x = 1 - (&x * 2 - 1).abs();
    }
    // The run must end at 1 with no lag, as it does after a half.
    let region = start.ge(0.3) & start.le(0.301);
    let query = Query::builder().require(region).maximize(x - lag).build().unwrap();
    let Optimum::Optimal(solution) = certified_optimum(&query, &Budget::new(), "tent") else { panic!("no optimum") };
    assert_eq!(solution.value, 1.into());
}
