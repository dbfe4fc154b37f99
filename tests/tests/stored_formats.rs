//! Files written at each version of each stored format keep their meaning.
//!
//! The fixtures stand for users' files: never write them again. A new version gets new ones beside them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use amn::lang::Model;
use amn::run::{Verdict, check_certificate};
use amn::verify::{Sources, Verification};
use amn::{Budget, Evidence, Network, Outcome, Query, Rational};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

fn text(name: &str) -> String {
    fs::read_to_string(fixture(name)).unwrap()
}

fn numbers(text: &str) -> Vec<Rational> {
    text.split(' ').map(|number| number.parse().unwrap()).collect()
}

/// From `amn export layers.amn:layers --output network.json`.
#[test]
fn a_saved_network_computes_the_same_function() {
    let saved = Network::from_json(&text("network.json")).unwrap();
    let source = Model::load(fixture("layers.amn")).unwrap().network("layers").unwrap();
    assert_eq!((saved.inputs()[0].name(), saved.inputs()[0].shape()), ("x", &[8][..]));
    for (input, output) in [("3 1 0 2 -1 0 0 5", "58/3 3/2 2/7"), ("0 -1 0 0 0 0 1 -4", "196/3 -11 -4")] {
        assert_eq!(saved.evaluate_exact(&numbers(input)).unwrap(), numbers(output));
        assert_eq!(source.evaluate_exact(&numbers(input)).unwrap(), numbers(output));
    }
}

/// From `amn export layers.amn --task corner --output query.json`.
#[test]
fn a_saved_query_keeps_its_set_and_its_objective() {
    let query = Query::from_json(&text("query.json")).unwrap();
    let points =
        [("0 1", true), ("1 1/2", true), ("33/100 1", true), ("1/3 1", false), ("2 0", false), ("0 -1", false)];
    for (point, holds) in points {
        assert_eq!(query.holds_at(&numbers(point)).unwrap(), holds, "{point}");
    }
    assert!(query.maximizes());
    let optimum = query.optimize(&amn::bab::BranchAndBound::new(), &Budget::new()).unwrap();
    let amn::Optimum::Optimal(solution) = optimum else { panic!("{optimum:?}") };
    assert!((solution.value.to_f64() - 11.0 / 6.0).abs() < 1e-5, "{solution:?}");
}

/// From `amn verify braking-close.vnnlib --network braking.onnx --proof braking-close.proof`.
#[test]
fn a_certificate_proves_its_property_and_no_false_one() {
    let check = |property: &Path| {
        let verification = Verification::load(property, &Sources::new().with_network(fixture("braking.onnx"))).unwrap();
        verification.check(File::open(fixture("braking-close.proof")).unwrap(), &Budget::new())
    };
    assert_eq!(check(&fixture("braking-close.vnnlib")).unwrap().outcome(), &Outcome::Unsat(Evidence::Exact));

    let folder = tempfile::tempdir().unwrap();
    let stronger = folder.path().join("stronger.vnnlib");
    fs::write(&stronger, text("braking-close.vnnlib").replace("Y_0 -1.5", "Y_0 -5")).unwrap();
    assert!(check(&stronger).is_err());
}

/// From `amn run language.amn --proof language.proof`.
#[test]
fn a_certificate_still_fits_every_construct_of_the_language() {
    let model = Model::load(fixture("language.amn")).unwrap();
    let found = check_certificate(&model, File::open(fixture("language.proof")).unwrap(), &Budget::new()).unwrap();
    assert_eq!((found.fault, found.uncovered), (None, Vec::new()));
}

/// From `amn verify twins.vnnlib --network braking.onnx --proof twins.proof`.
#[test]
fn a_certificate_still_fits_a_property_of_two_networks() {
    let sources = Sources::new().with_network(fixture("braking.onnx"));
    let verification = Verification::load(fixture("twins.vnnlib"), &sources).unwrap();
    let report = verification.check(File::open(fixture("twins.proof")).unwrap(), &Budget::new()).unwrap();
    assert_eq!(report.outcome(), &Outcome::Unsat(Evidence::Exact));
}

/// From `amn run tank.amn --proof tank.proof`.
#[test]
fn a_certificate_settles_its_tasks_and_no_false_one() {
    let check = |source: &str| {
        let model = Model::parse(source, fixture("tank.amn")).unwrap();
        check_certificate(&model, File::open(fixture("tank.proof")).unwrap(), &Budget::new()).unwrap()
    };
    let found = check(&text("tank.amn"));
    assert_eq!(found.fault, None);
    let verdicts: Vec<_> = found.checked.iter().map(|report| (report.name.as_str(), report.verdict)).collect();
    let expected = [
        ("drains", Verdict::Proved),
        ("highest", Verdict::Optimal),
        ("never_overflows", Verdict::Proved),
        ("stays_low", Verdict::Proved),
        ("stays_low_for_ever", Verdict::Proved),
        ("empties", Verdict::Proved),
    ];
    assert_eq!(verdicts, expected);

    assert!(check(&text("tank.amn").replace("inflow <= 1.2", "inflow <= 1.5")).fault.is_some());
}

/// Version 2, from `amn run curves.amn --proof curves.proof`.
#[test]
fn a_certificate_settles_smooth_tasks_and_no_false_one() {
    let check = |source: &str| {
        let model = Model::parse(source, fixture("curves.amn")).unwrap();
        check_certificate(&model, File::open(fixture("curves.proof")).unwrap(), &Budget::new()).unwrap()
    };
    let found = check(&text("curves.amn"));
    assert_eq!((found.fault, found.uncovered), (None, Vec::new()));
    for (level, false_level) in
        [("<= 1.8", "<= 1.79"), (">= -0.78", ">= -0.774"), ("<= 1.61", "<= 1.607"), ("0.76", "0.749")]
    {
        assert!(check(&text("curves.amn").replace(level, false_level)).fault.is_some(), "{false_level}");
    }
}

/// Version 2, from `amn verify twins.vnnlib --network braking.onnx --proof twins-2.proof`.
#[test]
fn a_certificate_with_packed_steps_proves_its_property() {
    let sources = Sources::new().with_network(fixture("braking.onnx"));
    let verification = Verification::load(fixture("twins.vnnlib"), &sources).unwrap();
    let report = verification.check(File::open(fixture("twins-2.proof")).unwrap(), &Budget::new()).unwrap();
    assert_eq!(report.outcome(), &Outcome::Unsat(Evidence::Exact));
}

/// Version 2, from `amn export curves.amn:curves --output curves.json`.
#[test]
fn a_saved_network_keeps_its_smooth_functions() {
    let values = Network::from_json(&text("curves.json")).unwrap().evaluate(&[0.5]).unwrap();
    let expected = [1.7387173746942, -0.5629940055439, 0.7400381831375];
    assert!(
        values.iter().zip(expected).all(|(value, expected): (&f64, f64)| (value - expected).abs() < 1e-12),
        "{values:?}"
    );
}
