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

/// Runs follow a line. One that starts just beside it turns unsafe, later than any induction looks.
const NEEDS_LEMMA: &str = "
    fn f(x[2]) = [2*x[0] - 3*x[1] + 3; x[1] + 1]
    fn start(x[2]) = x == [0; 0]
    fn safe(x[2]) = x[0] <= 3*x[1] + 1
    fn line(x[2]) = x[0] == 3*x[1]";

#[test]
fn a_lemma_is_used_and_certified() {
    let text = format!("{NEEDS_LEMMA}\nreach t {{ system = f; init = start; always = safe; lemma = line }}");
    let report = certify_task(&Model::parse(&text, "m.amn").unwrap().task("t").unwrap(), &Budget::new()).unwrap();
    assert_eq!((report.verdict, &report.warnings[..]), (Verdict::Proved, &[][..]));
    let mut proof = Vec::new();
    write_certificate(&[report], &mut proof).unwrap();
    assert_eq!(check(&text, &proof).fault, None);
    assert!(check(&text.replace("[0; 0]", "[0.1; 0]"), &proof).fault.is_some());
}

#[test]
fn a_lemma_is_not_assumed() {
    let sets = "fn f(x) = x + 1\nfn start(x) = x == 0\nfn safe(x) = x < 5\nfn never(x) = x < x\n";
    for lemma in ["start", "never"] {
        let report = run(&format!("{sets}reach t {{ system = f; init = start; always = safe; lemma = {lemma} }}"), "t");
        assert_eq!(report.verdict, Verdict::Refuted);
        assert!(report.warnings[0].starts_with("the lemma is not used: the run from [0]"), "{report:?}");
    }
}

#[test]
fn a_refutation_names_its_cause() {
    let sets = "fn f(x) = x/2 + 1\nfn start(x) = x == 0\nfn low(x) = x < 1.25\nfn any(x) = x < 9\n";
    for (task, reason) in [
        ("reach t { system = f; init = start; always = low; finally = low; steps = 3 }", "`always` fails at step 2"),
        ("reach t { system = f; init = start; always = any; finally = low; steps = 3 }", "`finally` fails at step 3"),
        (
            "contractive t { system = f; G = [1; -1]; w = 9 }",
            "0 is not a fixed point, so no rate can hold: it maps to [1]",
        ),
    ] {
        assert_eq!(run(&format!("{sets}{task}"), "t").reason.as_deref(), Some(reason));
    }
}

#[test]
fn a_forgotten_time_is_pointed_out() {
    let warns = |gain: &str, time: &str| {
        let report = run(&format!("fn f(x) = {gain}*x\nlyapunov t {{ system = f; {time} }}"), "t");
        report.warnings.iter().any(|warning| warning.contains("`time = continuous`"))
    };
    assert!(warns("-2", ""));
    assert!(!warns("-2", "time = discrete") && !warns("2", "") && !warns("-0.5", ""));
}

#[test]
fn a_picture_frames_what_decides_the_task() {
    let picture = |text: &str| {
        let (task, solver) = (Model::parse(text, "m.amn").unwrap().task("t").unwrap(), BranchAndBound::default());
        let report = run_task(&task, &solver, &Budget::new()).unwrap();
        amn::run::figures(&task, &report, &solver, &Budget::new()).unwrap()[0].1.to_svg()
    };
    let unit = "fn unit(x[3]) = abs(x) <= 1\n";
    let last_leaves =
        picture(&format!("{unit}fn f(x[3]) = x .* [0.5; 0.5; 2]\ninvariant t {{ system = f; set = unit }}"));
    assert!(last_leaves.contains(">x[2]<") && last_leaves.contains(">set<"));

    let drifts = picture("fn f(x[2]) = x/2 + 1e-9\ncontractive t { system = f; G = [eye(2); -eye(2)]; w = 1 }");
    assert!(drifts.contains("Close-up") && drifts.contains("e\u{2212}9<"));

    let two_rests = picture("fn f(x[2]) = x/2 + [1.5*relu(x[0] - 1); 0]\nlyapunov t { system = f }");
    assert!(two_rests.contains(">counterexample<") && two_rests.contains(">1.0<"));
}
