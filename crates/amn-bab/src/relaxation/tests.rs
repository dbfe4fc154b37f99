//! Lowering keeps the function, and bounds enclose exact evaluation, at every scale.

use amn_bounds::engine::{Ascent, Effort, Kind, Region, Seed, Tightening, Workspace};
use amn_bounds::{Bounds, Circuit, Interval};
use amn_core::{Budget, Expr, Matrix, Numbers, Query, Rational};
use fastrand::Rng;

fn exact(value: f64) -> Rational {
    Rational::from_f64(value).unwrap()
}

fn encloses(range: Interval, value: &Rational) -> bool {
    Rational::from_f64(range.lower).map_or(range.lower < 0.0, |lower| lower <= *value)
        && Rational::from_f64(range.upper).map_or(range.upper > 0.0, |upper| upper >= *value)
}

/// Weights from `10^-spread` to `10^spread`; neighbours in a row often cancel but for a few bits.
fn layer(rng: &mut Rng, x: &Expr, rows: usize, spread: i32) -> Expr {
    let columns = x.len().unwrap();
    let mut last = 1.0;
    let mut weight = |_| {
        let fresh = (rng.f64() - 0.5) * 10f64.powi(rng.i32(-spread..=spread));
        last = if rng.u8(..3) == 0 { -last * (1.0 + 1e-15 * rng.f64()) } else { fresh };
        if rng.u8(..8) == 0 { exact(last) / Rational::from(3) } else { exact(last) }
    };
    let matrix = Matrix::dense(rows, columns, (0..rows * columns).map(&mut weight).collect()).unwrap();
    &matrix * x + (0..rows).map(weight).collect::<Numbers>()
}

/// A query over a box whose objective is a random network, with jumps, twins and opposite guards.
fn random_query(rng: &mut Rng, spread: i32) -> (Query, Vec<Interval>) {
    let inputs = rng.usize(1..5);
    let ranges: Vec<_> = (0..inputs)
        .map(|_| (rng.f64() - 0.5, 10f64.powi(-rng.i32(0..17))))
        .map(|(a, w)| Interval::new(a, a + w))
        .collect();
    let x = Expr::variable("x", inputs);
    let mut hidden = Expr::concat([&x, &x]);
    for _ in 0..rng.usize(1..4) {
        let width = rng.usize(2..20);
        let z = layer(rng, &hidden, width, spread);
        hidden = match rng.u8(..6) {
            0 => z.abs(),
            1 => Expr::concat([z.relu(), (-2 * &z).relu()]),
            2 => Expr::mux(&z, 1, z.at(0)),
            3 => Expr::concat([z.max_entry(), z.clamp(-1, 1)]),
            _ => Expr::concat([z.relu(), z.relu()]),
        };
    }
    let (lower, upper): (Vec<_>, Vec<_>) = ranges.iter().map(|range| (range.lower, range.upper)).unzip();
    let query = Query::builder().require(x.ge(lower) & x.le(upper)).minimize(layer(rng, &hidden, 1, spread));
    (query.build().unwrap(), ranges)
}

fn random_point(rng: &mut Rng, ranges: &[Interval]) -> Vec<Rational> {
    ranges.iter().map(|range| exact([range.lower, range.upper, range.middle()][rng.usize(..3)])).collect()
}

fn row_value(circuit: &Circuit, region: &Region, row: usize, values: &[Rational]) -> Rational {
    match region.kind(row) {
        Kind::Input | Kind::Linear => values[region.origin(row)].clone(),
        _ => circuit.units()[region.origin(row) - circuit.inputs()].form.evaluate(values),
    }
}

#[test]
fn lowering_is_exact_and_node_bounds_enclose() {
    let mut rng = Rng::with_seed(1);
    for spread in [0, 3, 12].into_iter().cycle().take(150) {
        let (query, ranges) = random_query(&mut rng, spread);
        let (circuit, bounds) = (Circuit::new(&query).unwrap(), Bounds::new(&query).unwrap());
        for point in [0; 3].map(|_| random_point(&mut rng, &ranges)) {
            let (values, variables) = (query.graph().evaluate_exact(&point).unwrap(), circuit.evaluate(&point));
            assert_eq!(variables[circuit.objective().unwrap()], values[query.minimized().unwrap().index()][0]);
            assert!(circuit.ranges().into_iter().zip(&variables).all(|(range, value)| encloses(range, value)));
            for (id, _) in query.graph().nodes() {
                assert!(bounds.of(id).iter().zip(&values[id.index()]).all(|(&range, value)| encloses(range, value)));
            }
        }
    }
}

#[test]
fn bounds_enclose_through_shrinking_reduction_and_optimisation() {
    let (mut rng, budget, mut workspace, mut ascent) =
        (Rng::with_seed(2), Budget::new(), Workspace::default(), Ascent::default());
    let mut bounded = 0;
    for spread in [0, 3, 12].into_iter().cycle().take(300) {
        let (query, mut ranges) = random_query(&mut rng, spread);
        let circuit = Circuit::new(&query).unwrap();
        let effort = |steps| Effort { budget: &budget, threads: 1, steps };
        let checks = [circuit.objective().unwrap()];
        let Tightening::Bounded(mut region) = workspace.bound_circuit(&circuit, &ranges, &checks, effort(0)) else {
            continue;
        };
        bounded += 1;
        for round in 0..4 {
            region =
                if round == 0 { workspace.reduce_sparingly(&region, &[0]) } else { workspace.reduce(&region, 0..1) };
            for input in 0..region.inputs() {
                let range = &mut ranges[region.origin(input)];
                range.upper = if rng.bool() { range.middle() } else { range.upper };
                assert!(region.narrow(input, *range));
            }
            assert!(workspace.tighten(&mut region, effort(round)));
            let values = circuit.evaluate(&random_point(&mut rng, &ranges));
            assert!(
                (0..region.variables())
                    .all(|row| encloses(region.range(row), &row_value(&circuit, &region, row, &values)))
            );

            // The point satisfies the splits, so the bound under them must hold at it.
            ascent.load(&region, 1, rng.bool());
            ascent.aim(0, f64::INFINITY, 0.3);
            for unit in region.open().filter(|&unit| region.kind(unit) == Kind::Relu && rng.bool()) {
                let above = Interval::new(0.0, f64::INFINITY);
                let side = if row_value(&circuit, &region, unit, &values).is_positive() { above } else { -above };
                ascent.impose(unit, 0, side, 10f64.powi(spread));
            }
            let bound =
                ascent.climb(&region, &[Seed { variable: region.check(0).unwrap(), lane: 0, weight: 1.0 }], 8)[0];
            assert!(encloses(Interval::new(bound, f64::INFINITY), &values[checks[0]]));
        }
    }
    assert!(bounded > 250, "only {bounded} networks were within the range of floats");
}

#[test]
fn constraints_bound_the_variables() {
    let x = Expr::variable("x", 2);
    let range = |condition| Circuit::new(&Query::new(&condition).unwrap()).unwrap().input_ranges()[0];
    assert_eq!(range(x.abs().le(1)), Interval::new(-1.0, 1.0));
    assert_eq!(range((&x - 1).norm1().le(2)), Interval::new(-1.0, 3.0));
    assert_eq!(range(x.equals(1) | x.equals(4)), Interval::new(1.0, 4.0));
    assert_eq!(range(x.relu().le(2)), Interval::new(f64::NEG_INFINITY, 2.0));
}

#[test]
fn a_maximum_spelt_in_four_relus_becomes_one() {
    let x = Expr::variable("x", 2);
    let (sum, difference) = (x.sum(), x.at(0) - x.at(1));
    let maximum = (sum.relu() - (-&sum).relu() + difference.relu() + (-&difference).relu()) / 2;
    let circuit = Circuit::new(&Query::new(&maximum.le(0)).unwrap()).unwrap();
    assert_eq!(circuit.units().iter().filter(|unit| unit.kind == amn_bounds::UnitKind::Relu).count(), 1);
}

fn bounded(query: &Query) -> Region {
    let (circuit, budget) = (Circuit::new(query).unwrap(), Budget::new());
    let (checks, effort) = ([circuit.objective().unwrap()], Effort { budget: &budget, threads: 1, steps: 0 });
    match Workspace::default().bound_circuit(&circuit, circuit.input_ranges(), &checks, effort) {
        Tightening::Bounded(region) => region,
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_price_that_cancels_the_objective_still_pays_for_rounding() {
    let (x, total, mut ascent) = (Expr::variable("x", 8), 8e9 + 4.0, Ascent::default());
    let region = bounded(&Query::builder().require(x.ge(1e9) & x.le(1e9 + 1.0)).minimize(x.sum()).build().unwrap());
    let variable = region.check(0).unwrap();
    for step in -500..500 {
        ascent.load(&region, 1, false);
        ascent.impose(variable, 0, Interval::new(f64::NEG_INFINITY, total), 1.0 + f64::from(step) * 1.7e-10);
        ascent.set_parameters(0, &[1.0]);
        assert!(ascent.climb(&region, &[Seed { variable, lane: 0, weight: -1.0 }], 0)[0] <= -total);
    }
}

#[test]
fn wide_maxima_are_bounded_directly() {
    let x = Expr::variable("x", 1600);
    let pools = Expr::concat((0..100).map(|pool| x.slice(16 * pool..16 * pool + 16).max_entry()));
    let mix = Matrix::dense(12, 100, Numbers::filled(&Rational::ONE, 1200)).unwrap();
    let query = Query::builder().require(x.ge(0) & x.le(1)).maximize((&mix * pools).at(0)).build().unwrap();
    let (region, mut ascent) = (Workspace::default().reduce_sparingly(&bounded(&query), &[0]), Ascent::default());
    ascent.load(&region, 1, false);
    ascent.aim(0, f64::INFINITY, 0.5);
    let bound = ascent.climb(&region, &[Seed { variable: region.check(0).unwrap(), lane: 0, weight: 1.0 }], 24)[0];
    assert!((-100.01..=-100.0).contains(&bound), "{bound}");
}
