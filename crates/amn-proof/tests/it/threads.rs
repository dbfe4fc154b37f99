//! However many threads share a check, every step is verified.

use amn_core::{Budget, Expr, Query, Rational, Relation, Solver};
use amn_proof::Checker;
use amn_proof::encode::Subject;

use crate::{lowered, written};

#[test]
fn one_false_claim_among_thousands_is_found_at_the_same_place() {
    const BRANCHES: usize = 900;
    const UNITS: usize = 11;
    let x = Expr::variable("x", 2);
    let ramps: Vec<_> = (1..=UNITS).map(|unit| (x.at(0) + unit as f64 * x.at(1)).relu()).collect();
    let total = ramps[1..].iter().fold(ramps[0].clone(), |total, ramp| total + ramp);
    let query = Query::new(&(x.ge(-1) & x.le(1) & total.gt(100))).unwrap();
    let certificate = |false_claim: usize| {
        let (mut steps, circuit) = lowered(&query);
        (2..2 + UNITS).for_each(|unit| steps.row(Subject::form(unit), -1e3, 1e3));
        steps.row(Subject::value(circuit.variables() - 1), -1e5, 1e5);
        for branch in 0..BRANCHES {
            if branch + 1 < BRANCHES {
                steps.split(
                    Subject::value(0),
                    Relation::Ge,
                    &Rational::from_f64(1.0 - branch as f64 / 1024.0).unwrap(),
                );
            }
            for unit in 0..UNITS {
                let reach = unit as f64 + 2.5;
                let upper = if branch * UNITS + unit == false_claim { reach - 1.5 } else { reach };
                steps.substitute(Subject::form(2 + unit), -reach, upper);
            }
            steps.refute(&[(Subject::value(2 + UNITS), -1.0)]);
        }
        written(&steps)
    };
    let check =
        |bytes: &[u8], threads| Checker::new(bytes).unwrap().decide(&query, &Budget::new().with_threads(threads));
    assert!(check(&certificate(usize::MAX), 3).is_ok());
    for false_claim in (0..BRANCHES * UNITS).step_by(397) {
        let bytes = certificate(false_claim);
        let alone = check(&bytes, 1).unwrap_err();
        assert!(alone.to_string().contains("does not follow"), "{alone}");
        assert_eq!(check(&bytes, 3), Err(alone));
    }
}
