//! `amn range`.

use serde_json::Value;

use crate::{Folder, ONE_TO_ONE};

fn json(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_str(&folder.output(&format!("range p.vnnlib --json {arguments}"))).unwrap()
}

#[test]
fn each_output_gets_its_least_and_greatest_value() {
    let folder = Folder::new();
    folder.write("g.amn", "fn g(x[2]) = [abs(x[0]) - abs(x[0] - x[1]); 3; x[0] * x[1]]\n");
    folder.write(
        "p.vnnlib",
        "(declare-network g (declare-input X real [2]) (declare-output Y real [1,3]))
         (assert (or (<= -2 X[0] -1) (<= 3 X[0] 4))) (assert (<= -0.5 X[1] 1)) (assert (> Y[0,0] 100))",
    );
    let report = json(&folder, "--network g.amn:g --memory 1G");
    assert_eq!(report["status"], "optimal");
    for (index, [least, greatest]) in [[-1.0, 1.0], [3.0, 3.0], [-2.0, 4.0]].into_iter().enumerate() {
        let row = &report["outputs"][index];
        let number = |key: &str| row[key].as_f64().unwrap();
        assert_eq!(row["name"], format!("Y[0,{index}]"));
        assert!((least - 1e-5..=least).contains(&number("lower")), "{row}");
        assert!((greatest..greatest + 1e-5).contains(&number("upper")), "{row}");
        assert!((least..least + 1e-5).contains(&number("least_found")), "{row}");
    }
}

#[test]
fn the_table_shows_open_and_empty_ranges() {
    let folder = Folder::new();
    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (>= X_0 1))"));
    let table = folder.output("range p.vnnlib --network f.amn:double");
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!((&rows[0][..], &rows[2][..]), (&["optimal"][..], &["Y_0", "2", "inf", "2", "inf"][..]), "{table}");

    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (< 1 X_0 1))"));
    assert_eq!(folder.output("range p.vnnlib --network f.amn:double"), "infeasible\n");
}

#[test]
fn bounds_are_sound_when_there_is_no_time() {
    let folder = Folder::new();
    folder.write("g.amn", "fn g(x) = abs(x) - abs(x - 1)\n");
    folder.write("p.vnnlib", format!("{ONE_TO_ONE}(assert (<= -5 X_0 5))"));
    let report = json(&folder, "--network g.amn:g --timeout 0");
    let bound = |key: &str| report["outputs"][0][key].as_f64();
    assert_eq!(report["status"], "timed-out");
    assert!(bound("lower").is_none_or(|lower| lower <= -1.0) && bound("upper").is_none_or(|upper| upper >= 1.0));
}
