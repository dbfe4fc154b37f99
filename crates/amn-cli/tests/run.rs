//! `amn run` as a user or a script sees it.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

struct Finished {
    status: i32,
    stdout: String,
    stderr: String,
}

fn run_file(file: &Path, options: &[&str]) -> Finished {
    let output = Command::new(env!("CARGO_BIN_EXE_amn")).arg("run").arg(file).args(options).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Finished { status: output.status.code().unwrap(), stdout, stderr }
}

fn run(text: &str, options: &[&str]) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("model.amn");
    std::fs::write(&file, text).unwrap();
    run_file(&file, options)
}

fn tasks(finished: &Finished) -> Vec<Value> {
    let report: Value = serde_json::from_str(&finished.stdout).unwrap_or_else(|_| panic!("{}", finished.stderr));
    assert_eq!(report["format"], 1);
    report["tasks"].as_array().unwrap().clone()
}

const MODEL: &str = "
minimize least { var u[2]; require 15*u[0] >= 2 and u[1] == -1; objective norm1(u) }
prove vacuous { var x; require x < x; assert false }
prove drifts {
  var start
  require start == 1/4
  let x = start
  for t in 0..3 {
    x = 2*x
    assert x < 1
  }
}
maximize endless { var x; objective relu(x) }
find nothing { var x; require abs(x) < 0 }
fn step(x, w) = x + w
fn push(w) = w == 1
fn origin(x) = x == 0
fn near(x) = x < 2
reach leaves { system = step; disturbance = push; init = origin; always = near; steps = 5 }
";

#[test]
fn the_json_report_holds_exact_witnesses() {
    let finished = run(MODEL, &["--json"]);
    let [least, vacuous, drifts, endless, nothing, leaves] = &tasks(&finished)[..] else { panic!("six tasks") };
    assert_eq!(
        (&least["kind"], &least["verdict"], &least["evidence"]),
        (&json!("minimize"), &json!("optimal"), &json!("exact"))
    );
    assert_eq!(least["exact_witness"], json!({"u": ["2/15", "-1"]}));
    assert_eq!(least["value"], json!(17.0 / 15.0));
    assert!((0.0..=2e-6).contains(&(17.0 / 15.0 - least["bound"].as_f64().unwrap())));
    assert!(vacuous["verdict"] == "proved" && vacuous["warnings"][0].as_str().unwrap().contains("vacuous"));
    assert_eq!(drifts["failed_assertion"], json!({"line": 10, "text": "x < 1", "values": {"t": [1.0], "x": [1.0]}}));
    assert_eq!((&endless["verdict"], &nothing["verdict"]), (&json!("unbounded"), &json!("infeasible")));
    assert_eq!(leaves["exact_witness"], json!({"x": ["0"], "w": ["1", "1"]}));
    assert_eq!(leaves["trajectory"], json!([[0.0], [1.0], [2.0]]));
    assert_eq!(finished.status, 1);
}

#[test]
fn the_plain_report_names_the_failure() {
    let finished = run(MODEL, &["--task", "drifts", "--task", "vacuous"]);
    let without_times = Vec::from_iter(finished.stdout.lines().map(|line| line.split(" (").next().unwrap())).join("\n");
    let expected = "\
vacuous: proved
drifts: refuted
  line 10 fails: assert x < 1
  counterexample:
    start = 0.25
  at line 10:
    t = 1
    x = 1
  at the end of the task:
    x = 2

2 tasks: 1 proved, 1 refuted";
    assert_eq!(without_times, expected);
    assert_eq!(finished.stderr, "warning: vacuous: the claim is vacuous: no point meets the requirements\n");
}

#[test]
fn the_status_tells_the_verdicts_apart() {
    for (task, status) in [("least", 0), ("vacuous", 0), ("drifts", 1), ("endless", 1), ("nothing", 1), ("laest", 2)] {
        assert_eq!(run(MODEL, &["--task", task]).status, status, "{task}");
    }
    let late = run(MODEL, &["--task", "least", "--timeout", "0", "--json"]);
    assert_eq!((late.status, &tasks(&late)[0]["verdict"]), (3, &json!("timed-out")));
}

#[test]
fn a_query_that_the_solver_cannot_decide_is_unknown() {
    let text = "find root { var x; require 0 <= x <= 2 and x^2 == 3 }\nfind next { }";
    let finished = run(text, &["--json"]);
    let [root, next] = &tasks(&finished)[..] else { panic!("two tasks") };
    assert!(root["verdict"] == "unknown" && root["reason"].as_str().unwrap().contains("near x = 1.732"), "{root}");
    assert_eq!((finished.status, &next["verdict"]), (3, &json!("found")));
}

#[test]
fn a_mistake_in_any_task_shows_before_the_first_is_solved() {
    let finished = run("find fine { }\nfind faulty { var x; require x^x > 1 }", &[]);
    assert_eq!((finished.status, finished.stdout.as_str()), (2, ""));
    assert!(finished.stderr.contains("model.amn:2:32: "), "{}", finished.stderr);
    assert_eq!(run("let a = 1", &[]).status, 2);
}

#[test]
fn figures_are_named_after_their_tasks() {
    let folder = tempfile::tempdir().unwrap();
    let figures = folder.path().join("new/figures");
    assert_eq!(tasks(&run(MODEL, &["--json", "--plot", figures.to_str().unwrap()])).len(), 6);
    for name in ["least.svg", "leaves.svg"] {
        assert!(std::fs::read_to_string(figures.join(name)).unwrap().contains("<svg"));
    }
    assert!(!figures.join("nothing.svg").exists());
}

/// A line `#= TASK VERDICT [value=V]` gives a task's right answer.
#[test]
fn the_example_models_give_their_recorded_answers() {
    let folder = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../examples/models");
    let mut checked = 0;
    for name in ["tour.amn", "voter.amn", "cruise.amn"] {
        let file = folder.join(name);
        for line in std::fs::read_to_string(&file).unwrap().lines().filter_map(|line| line.strip_prefix("#= ")) {
            let words = Vec::from_iter(line.split_whitespace());
            let task = tasks(&run_file(&file, &["--json", "--task", words[0]])).remove(0);
            assert_eq!(task["verdict"], words[1], "{name}: {task}");
            if let Some(value) = words.get(2).and_then(|word| word.strip_prefix("value=")) {
                assert!((task["value"].as_f64().unwrap() - value.parse::<f64>().unwrap()).abs() < 1e-5, "{task}");
            }
            checked += 1;
        }
    }
    assert!(checked > 0);
}

#[test]
fn a_certificate_is_checked_against_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let (file, proof) = (folder.path().join("model.amn"), folder.path().join("model.proof.gz"));
    let check = |text: &str| {
        std::fs::write(&file, text).unwrap();
        let output = Command::new(env!("CARGO_BIN_EXE_amn")).arg("check").args([&proof, &file]).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
    };
    let text = "prove small { var x; require abs(x) <= 1; assert relu(x) <= 2 }\nfind any { var x }";
    assert_eq!(run(text, &["--task", "any", "--proof", proof.to_str().unwrap()]).status, 0);
    assert!(!proof.exists());
    assert!(run(text, &["--proof", proof.to_str().unwrap()]).stderr.contains("does not cover any (found)"));

    assert_eq!(check(text), (0, "valid\nsmall: proved\nnot covered: any\n".to_owned()));
    let (status, stdout) = check(&text.replace("<= 2", "<= 0.5"));
    assert!(status == 1 && stdout.starts_with("invalid\ntask `small`"), "{stdout}");
}

#[test]
fn warnings_about_the_file_reach_every_report() {
    let folder = tempfile::tempdir().unwrap();
    let (file, proof) = (folder.path().join("model.amn"), folder.path().join("model.proof"));
    std::fs::write(&file, "let A = [[1, 2], [3, 4]]\nprove p { assert A[2] == 3 }").unwrap();
    let finished = run_file(&file, &["--json", "--proof", proof.to_str().unwrap()]);
    let checked = Command::new(env!("CARGO_BIN_EXE_amn")).arg("check").args([&proof, &file]).output().unwrap();
    for text in [finished.stdout, finished.stderr, String::from_utf8(checked.stderr).unwrap()] {
        assert!(text.contains("line 1: nested lists"), "{text}");
    }
}

#[test]
fn a_path_of_the_wrong_kind_is_refused_with_the_remedy() {
    let folder = tempfile::tempdir().unwrap();
    let picture = folder.path().join("out.svg");
    let finished = run(MODEL, &["--plot", picture.to_str().unwrap()]);
    assert!(finished.status == 2 && finished.stderr.contains("takes a folder") && !picture.exists());
    let network = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../examples/models/braking.onnx");
    assert!(run_file(&network, &[]).stderr.contains("`amn run` takes a model file"));
}

#[test]
fn drawing_gets_no_time_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let finished = run(MODEL, &["--task", "leaves", "--timeout", "0", "--plot", folder.path().to_str().unwrap()]);
    assert!(finished.stderr.contains("left no time to draw leaves"), "{}", finished.stderr);
}

#[test]
fn a_run_is_cut_short_only_where_that_saves_lines() {
    let shown =
        |limit: &str| run(&MODEL.replace("x < 2", limit).replace("steps = 5", ""), &["--task", "leaves"]).stdout;
    assert!(shown("x < 30").contains("step 15: x = 15\n"));
    assert!(shown("x < 40").contains("step 14: x = 14\n    … 11 more, see --json\n    step 26: x = 26\n"));
}

const FLOWS: &str = "
fn tank(x, u, w) = u + w - x
fn control(x, z) = z - x
fn integral(x, z) = z - x/4
fn leak(w) = abs(w) <= 0.1
fn start(s[2]) = [0.9; 0] <= s <= [1; 0]
fn low(s[2]) = s[0] <= 1.01
fn high(s[2]) = s[0] >= -0.2
reach stays_low {
  plant = tank; controller = control; memory = integral; disturbance = leak; noise = leak
  period = 0.25; steps = 20; init = start; always = low
}
reach stays_high {
  plant = tank; controller = control; memory = integral; disturbance = leak; noise = leak
  period = 0.25; steps = 20; init = start; always = high
}
";

#[test]
fn a_flow_reports_its_tube_or_its_signals() {
    let finished = run(FLOWS, &["--json"]);
    let [proved, refuted] = &tasks(&finished)[..] else { panic!("{}", finished.stdout) };
    let tube = proved["tube"].as_array().unwrap();
    assert_eq!((&tube[0]["times"][0], &tube[tube.len() - 1]["times"][1]), (&json!(0.0), &json!(5.0)));
    assert!(tube[0]["lower"][0].as_f64().unwrap() <= 0.9 && tube[0]["upper"][0].as_f64().unwrap() >= 1.0);

    let len = |list: &Value| list.as_array().unwrap().len();
    let witness = &refuted["exact_witness"];
    assert_eq!(len(&witness["w"]), len(&witness["w_from"]));
    assert_eq!(len(&witness["noise"]) as f64, (refuted["time"].as_f64().unwrap() / 0.25).ceil());
    assert_eq!(len(&refuted["times"]), len(&refuted["trajectory"]));
    assert!(run(FLOWS, &[]).stdout.contains("time 0.25: x ≈ ["));
}

#[test]
fn a_flow_says_that_it_has_no_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let proof = folder.path().join("proof");
    let finished = run(FLOWS, &["--task", "stays_low", "--proof", proof.to_str().unwrap()]);
    assert_eq!(finished.status, 0);
    assert!(finished.stderr.contains("none covers a differential equation") && !proof.exists(), "{}", finished.stderr);
}
