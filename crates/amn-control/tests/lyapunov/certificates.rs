//! Stored certificates: checked without a search, and of no use once they are altered.

use amn_bab::BranchAndBound;
use amn_control::lyapunov::{Certificate, Names, Stability};
use amn_core::{Budget, Expr};
use serde_json::{Value, json};

use crate::{cube, function, number, proved, saturated, system};

fn accepts(claim: &Stability, certificate: &Certificate) -> bool {
    let report = claim.check(certificate, &BranchAndBound::default(), &Budget::new());
    report.is_ok_and(|report| report.certificate().is_some())
}

fn altered(certificate: &Certificate, changes: &[(&str, Value)]) -> Certificate {
    let mut stored = serde_json::to_value(certificate).unwrap();
    for (place, value) in changes {
        *stored.pointer_mut(place).unwrap_or_else(|| panic!("no {place}")) = value.clone();
    }
    serde_json::from_value(stored).unwrap()
}

#[test]
fn a_certificate_proves_only_its_own_claim() {
    let claim = Stability::new(&saturated()).covers(&cube(2, 20.0));
    let certificate = altered(&proved(&claim), &[]);
    assert!(accepts(&claim, &certificate));
    for other in [
        Stability::new(&saturated()),
        claim.clone().covers(&cube(2, 90.0)),
        claim.clone().domain(&cube(2, 100.0)),
        claim.clone().rate(number("0.1")),
        claim.clone().continuous(),
        claim.clone().candidate(&function(2, Expr::norm1)),
        Stability::new(&system(2, |x| x * 1)).covers(&cube(2, 20.0)),
    ] {
        assert!(!accepts(&other, &certificate));
    }
}

#[test]
fn a_certificate_is_about_the_nearest_fixed_point() {
    // The origin repels, and 4/3 attracts.
    let claim = Stability::new(&system(1, |x| (x * 2).clamp(-1, 1) + x / 4)).domain(&cube(1, 2.0));
    let certificate = proved(&claim.clone().equilibrium(1));
    assert!(accepts(&claim.clone().equilibrium(number("0.7")), &certificate));
    assert!(!accepts(&claim.clone().equilibrium(number("0.6")), &certificate));
    assert!(!accepts(&claim, &certificate));
}

#[test]
fn no_alteration_proves_a_false_claim() {
    // States beyond 1 rest, so no region covers 2.
    let sticky = system(1, |x| x.abs().le(1).select(x / 2, x));
    let honest = proved(&Stability::new(&sticky).covers(&cube(1, 0.5)));
    let (facets, frame) = ("/function/learned/facets", "/function/learned/frame");
    let wide = (facets, json!([["1/4"], ["-1/4"]]));
    let approach = |steps, excursion| ("/function/learned/approach", json!({"steps": steps, "excursion": excursion}));
    for changes in [
        vec![wide.clone()],
        vec![wide.clone(), (frame, json!([["4"]]))],
        vec![wide.clone(), (frame, json!([["4"]])), ("/function/learned/homogeneous", json!(false))],
        vec![wide.clone(), (frame, json!([["4"]])), ("/rate", json!("1"))],
        vec![wide.clone(), (frame, json!([["4"]])), ("/function/learned/window", json!(0))],
        vec![wide.clone(), (frame, json!([["0"]]))],
        vec![(facets, json!([["0"]]))],
        vec![(facets, json!([]))],
        vec![("/function/learned/global", json!(true))],
        vec![("/function/learned/time_step", json!("1"))],
        vec![("/equilibrium", json!(["2"]))],
        vec![approach(5, "100")],
        vec![approach(0, "100")],
        vec![approach(5, "-1")],
    ] {
        assert!(!accepts(&Stability::new(&sticky).covers(&cube(1, 2.0)), &altered(&honest, &changes)), "{changes:?}");
    }
}

#[test]
fn offsets_cannot_hide_a_flat_spot() {
    // V = max(|x| - 1, 0) falls at the rate, although every state within 1 rests.
    let stalls = system(1, |x| x - x.deadzone(-1, 1) / 2);
    let honest = proved(&Stability::new(&system(1, |x| x / 2)).covers(&cube(1, 1.0)));
    let learned = |field: &str| format!("/function/learned/{field}");
    let places = ["facets", "offsets", "frame", "homogeneous"].map(learned);
    let values = [json!([["1"], ["-1"], ["0"]]), json!(["1", "1", "0"]), json!([["2"]]), json!(false)];
    let forged = altered(&honest, &Vec::from_iter(places.iter().map(String::as_str).zip(values)));
    let report =
        Stability::new(&stalls).covers(&cube(1, 1.0)).check(&forged, &BranchAndBound::default(), &Budget::new());
    assert!(report.unwrap().verdict().to_string().contains("`positivity` fails"));
}

#[test]
fn a_candidates_constants_are_all_checked() {
    let claim = Stability::new(&system(1, |x| x / -2)).candidate(&function(1, Expr::abs));
    let claim = claim.domain(&amn_control::Set::between(-10, 2).unwrap());
    let honest = proved(&claim);
    assert!(accepts(&claim, &honest));
    for (place, value) in [
        ("/rate", json!("1/4")),
        ("/format", json!(2)),
        ("/function/given/lower", json!("2")),
        ("/function/given/lower", json!("0")),
        ("/function/given/upper", json!("1/2")),
        ("/function/given/clearance", json!("3")),
        ("/function/given/level", json!("5")),
        ("/function/given/level", json!(null)),
    ] {
        assert!(!accepts(&claim, &altered(&honest, &[(place, value)])), "{place}");
    }
}

#[test]
fn definitions_do_not_capture_the_names_that_they_call() {
    let claim = Stability::new(&system(1, |x| x / 2)).candidate(&function(1, Expr::abs)).domain(&cube(1, 1.0));
    let text =
        proved(&claim.rate(number("2/3"))).definitions(&Names::new("f").with_domain("region").with_candidate("V"));
    let lines = [
        "fn given_region(state[1]) = region(state)",
        "fn given_V(state[1]) = V(state)",
        "let equilibrium = [0]",
        "let rate = 2/3",
        "fn V(x[1]) = given_V(x)",
        "fn region(x[1]) = given_region(x)",
    ];
    assert_eq!(Vec::from_iter(text.lines()), lines);
}
