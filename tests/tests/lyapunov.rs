//! Certificates as users get them: text appended to the model file, and confirmed there from the definition of a
//! Lyapunov function, by queries that share nothing with the obligations that proved them.

use amn::bab::BranchAndBound;
use amn::control::lyapunov::{self, Certificate};
use amn::lang::{Model, Problem};
use amn::run::{Verdict, run_task};
use amn::{Budget, Solver};

/// Each defines `f`, `start` (to be covered), `allowed` (the domain) and the task `claim`.
const LOOPS: [&str; 6] = [
    "fn f(x[2]) = [0.7005, -0.2638; -0.2278, -0.4627]*x
     lyapunov claim {\n system = f\n rate = 0.8\n }",
    "fn f(x[2]) = if x[0] <= 0 { [-1.1, 0; 0.4, 0.5]*x } else { [0.2, 0.3; -0.4, 0.3]*x }
     lyapunov claim {\n system = f\n }",
    "fn f(x[2]) = [1, 1; 0, 1]*x + [0.5; 1]*sat(0.1 - [0.5, 1]*x)
     fn start(x[2]) = abs(x) <= 1
     fn allowed(x[2]) = abs(x) <= 20
     lyapunov claim {\n system = f\n covers = start\n domain = allowed\n }",
    // No convex function falls here, so the certificate looks ahead.
    "fn f(x[2]) = if x[0] == x[1] { [3*x[0]; 0] } else { [x[0]/4; 0] }
     lyapunov claim {\n system = f\n }",
    // The basin has a gap, so the region is pulled back along the runs.
    "fn f(x[2]) = if 2 <= x[0] <= 3 { 100*x } else { x/8 }
     fn allowed(x[2]) = abs(x) <= 8
     lyapunov claim {\n system = f\n domain = allowed\n }",
    "fn f(x[2]) = -x/2
     fn allowed(x[2]) = -10 <= x <= 2
     fn guess(x[2]) = norm1(x)
     lyapunov claim {\n system = f\n domain = allowed\n candidate = guess\n }",
];

const DEFAULTS: &str = "fn start(x[2]) = false\nfn allowed(x[2]) = true\n";

const DEFINITION: &str = "
    prove rests {\n assert f(equilibrium) == equilibrium and V(equilibrium) == 0 and 0 <= rate < 1\n }
    prove positive {\n var x[2]\n require region(x)\n assert 1e-9*norm_inf(x - equilibrium) <= V(x)\n }
    prove bounded {\n var x[2]\n require region(x)\n assert V(x) <= 1e9*norm_inf(x - equilibrium)\n }
    prove falls {\n var x[2]\n require region(x)\n assert V(f(x)) <= rate*V(x)\n }
    prove stays {\n var x[2]\n require region(x)\n assert region(f(x)) and allowed(x)\n }
    prove covers {\n var x[2]\n require start(x) or norm_inf(x - equilibrium) <= 1e-6\n assert region(x)\n }
";

/// Searches with the native engine, then has `solver` check the obligations and the printed certificate.
fn confirm(text: &str, solver: &dyn Solver) -> Certificate {
    let (text, budget) = (format!("{DEFAULTS}{text}\n"), Budget::new());
    let task = Model::parse(&text, "loop.amn").unwrap().task("claim").unwrap();
    let Problem::Lyapunov(lyapunov) = task.problem() else { panic!("{text}") };
    let report = lyapunov.claim().prove(&BranchAndBound::default(), &budget).unwrap();
    let lyapunov::Verdict::Proved(certificate) = report.verdict() else { panic!("{}\n{text}", report.verdict()) };
    assert_eq!(lyapunov.claim().check(certificate, solver, &budget).unwrap().certificate(), Some(certificate));

    let extended = format!("{text}{}{DEFINITION}", lyapunov.format_certificate(certificate).unwrap());
    let model = Model::parse(&extended, "loop.amn").unwrap();
    for name in model.task_names().filter(|name| *name != "claim") {
        let verdict = run_task(&model.task(name).unwrap(), solver, &budget).unwrap().verdict;
        assert_eq!(verdict, Verdict::Proved, "{name}\n{extended}");
    }
    let printed = model.network("V").unwrap();
    let function = lyapunov.claim().function(certificate).unwrap();
    for state in [[1, 1], [-3, 2], [2, 0], [7, -7], [30, 1]].map(|state| state.map(Into::into)) {
        assert_eq!(printed.evaluate_exact(&state), function.evaluate_exact(&state));
    }
    certificate.clone()
}

#[test]
fn printed_certificates_meet_the_definition() {
    let certificates = LOOPS.map(|text| confirm(text, &BranchAndBound::default()));
    assert!(certificates[3..5].iter().all(|certificate| certificate.to_string().contains("ahead")));
}

#[cfg(feature = "z3")]
#[test]
fn z3_confirms_the_certificates() {
    for text in LOOPS {
        confirm(text, &amn::smt::Z3::new());
    }
}

#[cfg(feature = "z3")]
#[test]
fn z3_drives_the_search_and_agrees_on_sliding() {
    let text = "
        fn inward(x[2]) = [-x[0]; if x[1] <= 0 { 4*abs(x[0]) } else { -4*abs(x[0]) } - x[1]]
        fn outward(x[2]) = inward(x) + [2*x[0]; 0]
        fn taxicab(x[2]) = norm1(x)
        fn motor(x[2]) = [x[1]; -x[1] - sat(x[0] + x[1])]
        fn start(x[2]) = abs(x) <= 1
        lyapunov home {\n system = inward\n time = continuous\n candidate = taxicab\n }
        lyapunov away {\n system = outward\n time = continuous\n candidate = taxicab\n }
        lyapunov settles {\n system = motor\n time = continuous\n covers = start\n }";
    let model = Model::parse(text, "fields.amn").unwrap();
    for (name, verdict) in [("home", Verdict::Proved), ("away", Verdict::Refuted), ("settles", Verdict::Proved)] {
        let report = run_task(&model.task(name).unwrap(), &amn::smt::Z3::new(), &Budget::new()).unwrap();
        assert_eq!(report.verdict, verdict, "{name}");
    }
}
