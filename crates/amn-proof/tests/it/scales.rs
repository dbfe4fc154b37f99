//! The solver and the checker agree, however large or small the numbers and the query are.

use amn_core::{Budget, Expr, Optimum, Query, Rational};
use amn_proof::encode::Steps;
use amn_proof::{Checker, Writer};

use crate::{accepts, certificate, written};

fn power_of_ten(exponent: i32) -> Rational {
    format!("1e{exponent}").parse().unwrap()
}

#[test]
fn a_proof_checks_at_every_scale_of_inputs_and_weights() {
    let exponents = [-400, -300, -190, -120, -70, -55, 0, 45, 59, 70, 310];
    for (input, weight) in exponents.into_iter().flat_map(|input| exponents.map(|weight| (input, weight))) {
        let (radius, weight) = (power_of_ten(input), power_of_ten(weight));
        // The greatest value is `3 * radius * weight`.
        let exceeds = |level: f64| {
            let x = Expr::variable("x", 2);
            let hidden = (x.sum().abs() + (x.at(0) - x.at(1)).relu() - x.at(1)) * weight.clone();
            let level = Rational::from_f64(level).unwrap() * &radius * &weight;
            Query::new(&(x.le(radius.clone()) & x.ge(-&radius) & hidden.gt(level))).unwrap()
        };
        for level in [3.0, 3.5, 5.5] {
            let bytes = certificate(&exceeds(level));
            assert!(accepts(&bytes, &exceeds(level)), "{level} at {:e}, {:e}", radius.to_f64(), weight.to_f64());
            assert!(!accepts(&bytes, &exceeds(2.999_999)));
        }
    }
}

#[test]
fn the_gap_of_an_optimum_is_measured_exactly() {
    for exponent in [0, 300, 308, 400] {
        let (x, least) = (Expr::variable("x", 1), Rational::from(2) * power_of_ten(exponent));
        let query = Query::builder().require(x.ge(least.clone())).minimize(&x).build().unwrap();
        let is_optimal = |excess: &str| {
            let (writer, mut steps) = (Writer::new(Vec::new()).unwrap(), Steps::default());
            steps.node();
            steps.listed(true);
            steps.evident();
            let point = [&least + &least * excess.parse::<Rational>().unwrap()];
            writer.optimal(&point, &least, |sink| sink.write_all(steps.bytes())).unwrap();
            let bytes = writer.finish().unwrap();
            let checker = Checker::new(&bytes[..]).unwrap();
            matches!(amn_core::Solver::minimize(&checker, &query, &Budget::new()), Ok(Optimum::Optimal(_)))
        };
        assert!(is_optimal("4e-7") && !is_optimal("1.1e-6") && !is_optimal("0.2"), "1e{exponent}");
    }
}

#[test]
fn a_wide_query_is_checked_within_its_memory_or_not_at_all() {
    const INPUTS: usize = 100_000;
    let x = Expr::variable("x", INPUTS);
    let query = Query::new(&(x.le(1) & x.ge(2))).unwrap();
    let mut steps = Steps::default();
    steps.node();
    (0..INPUTS).for_each(|_| steps.listed(false));
    steps.evident();
    let bytes = written(&steps);
    assert!(accepts(&bytes, &query));

    let refusal = query.solve(&Checker::new(&bytes[..]).unwrap(), &Budget::new().with_memory(4 << 20)).unwrap_err();
    assert!(refusal.to_string().contains("4 MiB of memory"), "{refusal}");
}
