//! Tasks of model files, through the library.

use amn::lang::Model;
use amn::prelude::*;
use amn::run::{CertificateCheck, Report, Verdict, certify_task, check_certificate, run_task, write_certificate};

fn run(text: &str, task: &str) -> Report {
    let task = Model::parse(text, "m.amn").and_then(|model| model.task(task));
    let task = task.unwrap_or_else(|error| panic!("{error}\n{text}"));
    run_task(&task, &BranchAndBound::default(), &Budget::new()).unwrap()
}

/// Proves the task `t`, then the conditions of its certificate by a task appended after it.
fn certificate_holds(file: &str, system: &str) {
    let report = run(file, "t");
    assert_eq!(report.verdict, Verdict::Proved, "{report:?}");
    let check = format!(
        "prove check {{
           fn next(x[2]) = {system}
           var x[2]
           require region(x)
           assert region(next(x)) and V(next(x)) <= rate*V(x) and rate < 1
           assert (V(x) > 0 xor x == equilibrium) and next(equilibrium) == equilibrium
         }}"
    );
    let checked = run(&format!("{file}{}{check}", report.certificate.unwrap()), "check");
    assert_eq!((checked.verdict, checked.warnings), (Verdict::Proved, Vec::new()));
}

#[test]
fn a_certificate_is_valid_whatever_the_file_has_hidden() {
    const SYSTEM: &str = "[0.5, 0.25; 0, -0.5]*x + [0; 0.3]";
    let definitions = format!(
        "fn f(x[2]) = {SYSTEM}\nlet rest = [0.1; 0.2]\nfn near(x[2]) = abs(x) <= 4\nfn V(x[2]) = norm_inf(x - rest)\n"
    );
    for fields in ["", "domain = near; candidate = V; equilibrium = rest"] {
        for ending in [
            "",
            "\nfn V(x) = 0\nlet near = 1\nlet f = 2",
            "\nlet max = 1\nlet mux = 2\nlet norm_inf = 3 # no line break",
        ] {
            certificate_holds(&format!("{definitions}lyapunov t {{ system = f; {fields} }}{ending}"), SYSTEM);
        }
    }
}

#[test]
fn a_failed_candidate_names_the_condition() {
    let report = run("fn f(x) = -2*x\nlyapunov t { system = f; candidate = abs }", "t");
    assert_eq!(report.verdict, Verdict::Refuted);
    assert!(report.reason.unwrap().contains("decrease") && report.witness.is_some());
}

#[test]
fn time_decides_what_the_system_means() {
    let verdict = |time| {
        run(&format!("fn f(x) = -2*x\nlyapunov t {{ system = f; candidate = abs; time = {time} }}"), "t").verdict
    };
    assert_eq!(["continuous", "discrete"].map(verdict), [Verdict::Proved, Verdict::Refuted]);
}

#[test]
fn the_least_rate_comes_with_either_verdict() {
    for (gain, verdict) in [(0.75, Verdict::Proved), (1.25, Verdict::Refuted)] {
        let report = run(&format!("fn f(x) = -{gain}*x\ncontractive t {{ system = f; G = [1; -1]; w = 2 }}"), "t");
        assert_eq!(report.verdict, verdict);
        assert!((report.value.unwrap().to_f64() - gain).abs() < 2e-6);
    }
}

#[test]
fn into_replaces_the_target() {
    let sets = "fn f(x) = 2*x\nfn small(x) = abs(x) <= 1\nfn large(x) = abs(x) <= 2\n";
    let verdict = |into| run(&format!("{sets}invariant t {{ system = f; set = small; {into} }}"), "t").verdict;
    assert_eq!(["into = large", ""].map(verdict), [Verdict::Proved, Verdict::Refuted]);
}

const SETTLED: &str = "
    let gain = 0.5
    fn f(x) = gain*x + deadzone(x)/4
    fn g(x, w) = f(x) + w/4
    fn unit(x) = abs(x) <= 1
    fn wide(x) = abs(x) <= 1.5
    prove bounded { var x; require unit(x); assert unit(f(x)) }
    find escape { var x; require unit(x) and f(x) > 1 }
    find left_out { var x }
    maximize peak { var x; require wide(x); objective f(x) }
    invariant held { system = g; disturbance = unit; set = unit }
    contractive shrinks { system = f; G = [1; -1]; w = 1 }
    reach for_ever { system = g; disturbance = unit; init = unit; always = wide }
    reach soon { system = f; init = wide; always = wide; finally = unit; steps = 2 }
    reach late { system = f; init = wide; always = wide; finally = unit; steps = 20 }
    lyapunov settles { system = f }";

fn proof_of(names: &[&str]) -> Vec<u8> {
    let model = Model::parse(SETTLED, "m.amn").unwrap();
    let certify = |name: &&str| certify_task(&model.task(name).unwrap(), &Budget::new()).unwrap();
    let mut proof = Vec::new();
    write_certificate(&Vec::from_iter(names.iter().map(certify)), &mut proof).unwrap();
    proof
}

fn check(text: &str, proof: &[u8]) -> CertificateCheck {
    check_certificate(&Model::parse(text, "m.amn").unwrap(), proof, &Budget::new()).unwrap()
}

#[test]
fn a_proof_covers_every_settled_task() {
    let model = Model::parse(SETTLED, "m.amn").unwrap();
    let found = check(SETTLED, &proof_of(&Vec::from_iter(model.task_names())));
    assert_eq!((found.fault, found.checked.len(), found.uncovered), (None, 9, vec!["left_out".to_owned()]));
}

#[test]
fn a_proof_fits_no_false_claim() {
    let unstable = SETTLED.replace("gain = 0.5", "gain = 1.5");
    for name in ["bounded", "escape", "held", "shrinks", "for_ever", "soon", "late", "settles"] {
        let fault = check(&unstable, &proof_of(&[name])).fault;
        assert!(fault.as_ref().is_some_and(|fault| fault.contains(name)), "{name}: {fault:?}");
    }
    for (name, from, to) in [
        ("settles", "{ system = f }", "{ system = f; rate = 0.1 }"),
        ("shrinks", "w = 1", "w = 1; rate = 0.1"),
        ("soon", "steps = 2 ", "steps = 0 "),
    ] {
        assert!(check(&SETTLED.replace(from, to), &proof_of(&[name])).fault.is_some(), "{name}");
    }
}

#[test]
fn an_empty_repeated_or_truncated_proof_is_invalid() {
    let whole = proof_of(&["bounded"]);
    for proof in [proof_of(&["left_out"]), proof_of(&["bounded", "bounded"])] {
        assert!(check(SETTLED, &proof).fault.is_some());
    }
    assert!((0..whole.len()).all(|len| check(SETTLED, &whole[..len]).fault.is_some()));
    assert!(check("find other { }", &whole).fault.is_some());
}
