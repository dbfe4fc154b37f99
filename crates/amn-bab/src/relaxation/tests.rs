//! Every kind of bound encloses exact evaluation, at every scale and under any tuning.

use amn_circuit::{Circuit, Purpose};
use amn_core::{Budget, Expr, Interval, Matrix, Numbers, Query, Rational};
use fastrand::Rng;

use super::{Ascent, Effort, JointRemainder, Kind, Region, Root, Seed, Workspace};
use crate::memory::Memory;
use crate::tuning::Tuning;

fn exact(value: f64) -> Rational {
    Rational::from_f64(value).unwrap()
}

fn encloses(range: Interval, value: &Rational) -> bool {
    Rational::from_f64(range.lower).map_or(range.lower < 0.0, |lower| lower <= *value)
        && Rational::from_f64(range.upper).map_or(range.upper > 0.0, |upper| upper >= *value)
}

fn is_at_least(value: &Rational, bound: f64) -> bool {
    encloses(Interval::new(bound, f64::INFINITY), value)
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

/// The minimum over a box of a random network, with jumps, twins and opposite guards, and perhaps with those curves
/// whose values are rational.
fn random_query(rng: &mut Rng, spread: i32, is_curved: bool) -> Query {
    let inputs = rng.usize(1..5);
    let lower: Vec<_> = (0..inputs).map(|_| rng.f64() - 0.5).collect();
    let narrowest = if rng.bool() { 17 } else { 2 };
    let upper: Vec<_> = lower.iter().map(|lower| lower + 10f64.powi(-rng.i32(0..narrowest))).collect();
    let x = Expr::variable("x", inputs);
    let mut hidden = Expr::concat([&x, &x]);
    for _ in 0..rng.usize(1..4) {
        let width = rng.usize(2..if is_curved { 5 } else { 20 });
        let z = layer(rng, &hidden, width, spread);
        hidden = match rng.u8(..if is_curved { 12 } else { 6 }) {
            0 => z.abs(),
            1 => Expr::concat([z.relu(), (-2 * &z).relu()]),
            2 => Expr::mux(&z, 1, z.at(0)),
            3 => Expr::concat([z.max_entry(), z.clamp(-1, 1)]),
            4 | 5 => Expr::concat([z.relu(), z.relu()]),
            6 | 7 => Expr::concat([z.powi(2), z.relu()]),
            8 | 9 => &z * layer(rng, &hidden, width, spread),
            10 => Expr::concat([z.powi(3), z.floor()]),
            _ => Expr::concat([z.recip(), z]),
        };
    }
    Query::builder().require(x.ge(lower) & x.le(upper)).minimize(layer(rng, &hidden, 1, spread)).build().unwrap()
}

fn lower(query: &Query) -> Circuit {
    Circuit::new(query, Purpose::Solve, &Budget::new()).unwrap()
}

/// The bounds of a circuit, whose objective is output 0.
fn bound(circuit: &Circuit, workspace: &mut Workspace, tuning: &'static Tuning) -> Region {
    let budget = Budget::new();
    let (outputs, effort) = ([circuit.objective().unwrap()], Effort { budget: &budget, threads: 1, steps: 0 });
    match workspace.bound_circuit(circuit, &outputs, effort, &tuning.relaxation, &Memory::new(&budget)) {
        Root::Bounded(region) => region,
        other => panic!("{other:?}"),
    }
}

fn objective(region: &Region) -> [Seed; 1] {
    [Seed { variable: region.output(0).unwrap(), lane: 0, weight: 1.0 }]
}

fn random_values(rng: &mut Rng, circuit: &Circuit, ranges: &[Interval]) -> Vec<Rational> {
    let mut pick = |range: &Interval| {
        let inside = (range.lower + rng.f64() * range.width()).min(range.upper);
        exact([range.lower, range.upper, inside][rng.usize(..3)])
    };
    circuit.evaluate(&ranges.iter().map(&mut pick).collect::<Vec<_>>()).unwrap()
}

/// The exact value of what a variable's range speaks of.
fn row_value(circuit: &Circuit, region: &Region, variable: usize, values: &[Rational]) -> Rational {
    match region.kind(variable) {
        Kind::Input | Kind::Linear | Kind::Curved(_) => values[region.origin(variable)].clone(),
        Kind::Relu | Kind::Gate(_) => circuit.unit(region.origin(variable)).unwrap().form().evaluate(values),
    }
}

/// Splits some open units in lane 0, on the side where a point is.
fn impose_sides_of(values: &[Rational], ascent: &mut Ascent, circuit: &Circuit, region: &Region, rng: &mut Rng) {
    let scale = 10f64.powi(rng.i32(-3..12));
    for unit in region.open() {
        let row = region.deciding_rows(unit)[rng.usize(..2)];
        let value = row_value(circuit, region, row, values);
        let (around, range) = (Interval::around(&value), region.range(row));
        match region.kind(unit) {
            _ if rng.bool() => {}
            Kind::Relu => ascent.impose_sign(unit, 0, value.is_positive(), scale),
            Kind::Gate(_) => ascent.impose_phase(unit, 0, !values[region.origin(unit)].is_zero()),
            _ if rng.bool() => ascent.impose_range(row, 0, Interval::new(range.lower, around.upper), scale),
            _ => ascent.impose_range(row, 0, Interval::new(around.lower, f64::INFINITY), scale),
        }
    }
}

#[test]
fn bounds_enclose_through_shrinking_reduction_and_ascent() {
    let (mut rng, budget, mut ascent) = (Rng::with_seed(2), Budget::new(), Ascent::default());
    let (memory, mut remainder) = (Memory::new(&budget), JointRemainder::default());
    let (mut finite_bounds, mut joint_gains) = (0, 0);
    for (case, spread) in [0, 0, 3, 12].into_iter().cycle().take(700).enumerate() {
        let circuit = lower(&random_query(&mut rng, spread, case >= 250));
        let mut ranges = circuit.input_ranges().to_vec();
        let mut workspace = Workspace::new(rng.u8(..4) == 0);
        let tuning = if rng.bool() { Tuning::DEFAULT } else { Tuning::random(&mut rng) };
        let mut region = bound(&circuit, &mut workspace, tuning);
        for round in 0..4 {
            region = match round {
                _ if !region.is_bounded() || rng.u8(..4) == 0 => region,
                0 => workspace.reduce_sparingly(&region, &[0], &memory),
                _ => workspace.reduce(&region, &[0], &memory),
            };
            for input in 0..region.inputs() {
                let range = &mut ranges[region.origin(input)];
                range.upper = if rng.bool() { range.middle() } else { range.upper };
                assert!(region.narrow(input, *range));
            }
            let effort = Effort { budget: &budget, threads: 1 + round / 3, steps: [0, 0, 3, 0][round] };
            let tighten = if rng.bool() { Workspace::tighten } else { Workspace::tighten_with_new_slacks };
            assert!(tighten(&mut workspace, &mut region, effort));
            let values = random_values(&mut rng, &circuit, &ranges);
            for variable in 0..region.variables() {
                assert!(
                    encloses(region.range(variable), &row_value(&circuit, &region, variable, &values)),
                    "case {case}"
                );
            }

            let least = &values[circuit.objective().unwrap()];
            remainder.load(&workspace, &region);
            let plain = workspace.lower_bounds(&region, &objective(&region), 1, region.variables()).bounds[0];
            let gains = remainder.gains(&workspace, 0);
            assert!(is_at_least(least, (plain + gains.total).next_down()), "case {case}");
            joint_gains += usize::from(gains.total > 0.0);

            ascent.load(&region, 1, rng.bool());
            ascent.aim(0, f64::INFINITY, 0.3);
            impose_sides_of(&values, &mut ascent, &circuit, &region, &mut rng);
            let optimised = ascent.climb(&region, &objective(&region), 8)[0];
            assert!(is_at_least(least, optimised), "case {case}");
            finite_bounds += usize::from(optimised.is_finite());
        }
    }
    assert!(finite_bounds > 2400 && joint_gains > 100, "{finite_bounds} bounds, {joint_gains} joint gains");
}

#[test]
fn ascent_through_transcendental_functions_stays_below_every_value() {
    let (mut rng, mut ascent) = (Rng::with_seed(3), Ascent::default());
    for _ in 0..150 {
        let (x, radius) = (Expr::variable("x", 2), 10f64.powi(rng.i32(-6..2)));
        let mut hidden = x.clone();
        for _ in 0..2 {
            let z = 4 * layer(&mut rng, &hidden, 3, 0);
            hidden = [Expr::sin, Expr::cos, Expr::tanh, Expr::sigmoid, Expr::atan, Expr::exp][rng.usize(..6)](&z);
        }
        let query =
            Query::builder().require(x.abs().le(radius)).minimize(layer(&mut rng, &hidden, 1, 0)).build().unwrap();
        let region = bound(&lower(&query), &mut Workspace::default(), Tuning::DEFAULT);
        ascent.load(&region, 1, false);
        ascent.aim(0, f64::INFINITY, 0.4);
        let least = ascent.climb(&region, &objective(&region), 12)[0];
        for _ in 0..6 {
            let point = [0; 2].map(|_| exact(radius * (3.0 * rng.f64() - 1.5).clamp(-0.999_999, 0.999_999)));
            assert!(is_at_least(&query.replay(&point).unwrap().unwrap().minimized.unwrap(), least));
        }
    }
}

#[test]
fn a_price_that_cancels_the_objective_still_pays_for_rounding() {
    let (x, total, mut ascent) = (Expr::variable("x", 8), 8e7 + 4.0, Ascent::default());
    let query = Query::builder().require(x.ge(1e7) & x.le(1e7 + 1.0)).minimize(x.sum()).build().unwrap();
    let region = bound(&lower(&query), &mut Workspace::default(), Tuning::DEFAULT);
    let variable = region.output(0).unwrap();
    for step in -500..500 {
        ascent.load(&region, 1, false);
        ascent.impose_range(variable, 0, Interval::new(f64::NEG_INFINITY, total), 1.0 + f64::from(step) * 1.7e-10);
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
    let (mut workspace, mut ascent) = (Workspace::default(), Ascent::default());
    let root = bound(&lower(&query), &mut workspace, Tuning::DEFAULT);
    let region = workspace.reduce_sparingly(&root, &[0], &Memory::new(&Budget::new()));
    ascent.load(&region, 1, false);
    ascent.aim(0, f64::INFINITY, 0.5);
    let least = ascent.climb(&region, &objective(&region), 24)[0];
    assert!((-100.01..=-100.0).contains(&least), "{least}");
}

#[test]
fn a_ball_bounds_a_linear_function_exactly() {
    // The sum is 100 * 0.5 at the centre, and falls by 3 * sqrt(100) / 2 to the edge.
    let x = Expr::variable("x", 100);
    for ball in [(2 * &x - 1).norm2_le(3), (2 * &x - 1).powi(2).sum().le(9)] {
        let query = Query::builder().require(ball).minimize(x.sum()).build().unwrap();
        let region = bound(&lower(&query), &mut Workspace::default(), Tuning::DEFAULT);
        let least = region.range(region.output(0).unwrap()).lower;
        assert!((35.0 - 1e-6..=35.0).contains(&least), "{least}");
    }
}

#[test]
fn quadratic_terms_that_cancel_cost_nothing() {
    // This is 1e-6 * (x^2 + y^2) in disguise. Bounded apart, its products lose about 2.
    let (x, y) = (Expr::variable("x", 1), Expr::variable("y", 1));
    let form = (&x + &y).powi(2) - 2 * (&x * &y) - 0.999_999 * (x.powi(2) + y.powi(2));
    let query = Query::builder().require(x.abs().le(1) & y.abs().le(1)).minimize(form).build().unwrap();
    let (mut workspace, mut remainder) = (Workspace::default(), JointRemainder::default());
    let region = bound(&lower(&query), &mut workspace, Tuning::DEFAULT);
    remainder.load(&workspace, &region);
    let plain = workspace.lower_bounds(&region, &objective(&region), 1, region.variables()).bounds[0];
    let joint = plain + remainder.gains(&workspace, 0).total;
    assert!(plain < -1.0 && (-1e-9..=0.0).contains(&joint), "{plain} and {joint}");
}
