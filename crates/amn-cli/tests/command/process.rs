//! Deadlines, Ctrl-C, closed pipes, memory caps and the VNN-COMP scripts.

use std::fs::File;
use std::process::{Command, Stdio};

use crate::{Answer, Folder, ONE_TO_ONE};

/// Starts `verify` on a property that never finishes loading, and acts once it is being read.
fn while_loading(options: &str, act: impl FnOnce(u32)) -> (Answer, String) {
    let folder = Folder::new();
    let pipe = folder.0.path().join("p.vnnlib");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let mut command = folder.command(&format!("verify p.vnnlib --network f.amn:double --result-file r {options}"));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let _writer = File::options().write(true).open(&pipe).unwrap();
    act(child.id());
    (child.wait_with_output().unwrap().into(), folder.read("r"))
}

#[test]
fn the_deadline_holds_while_loading() {
    let (answer, result) = while_loading("--timeout 1", drop);
    assert_eq!((answer.status, &*answer.stdout, &*result), (Some(0), "timed-out\n", "timeout\n"));
}

#[test]
fn a_check_that_runs_out_of_time_is_neither_valid_nor_invalid() {
    let folder = Folder::new();
    assert!(Command::new("mkfifo").arg(folder.0.path().join("c")).status().unwrap().success());
    for claim in ["f.amn", "p.vnnlib --network f.amn:double"] {
        let answer = folder.run(&format!("check c {claim} --timeout 0"));
        assert_eq!((answer.status, &*answer.stdout), (Some(3), "timed-out\n"));
    }
}

#[test]
fn ctrl_c_gives_unknown() {
    let interrupt =
        |id| assert!(Command::new("sh").args(["-c", &format!("kill -INT {id}")]).status().unwrap().success());
    let (answer, result) = while_loading("", interrupt);
    assert_eq!((answer.status, &*answer.stdout, &*result), (Some(130), "unknown\n", "unknown\n"));
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::new();
    folder.write("rows.csv", "1\n");
    for arguments in ["eval f.amn:double --input rows.csv", "completions bash", "--version"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let answer = Answer::from(folder.command(arguments).stdout(writer).output().unwrap());
        assert_eq!((answer.status, &*answer.stderr), (Some(0), ""), "{arguments}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_past_the_limit_or_the_memory_is_refused_under_a_memory_cap() {
    let folder = Folder::new();
    let packed = |text: &str| {
        folder.write("part.gz", text);
        std::fs::read(folder.0.path().join("part.gz")).unwrap()
    };
    for (piece, count, cause) in [(" ", 2000, "the limit of 512 MiB"), ("(assert(= X_0 1 Y_0 2))", 50, "does not fit")]
    {
        let part = packed(&piece.repeat((1 << 20) / piece.len()));
        folder.write("huge", [packed(ONE_TO_ONE), part.repeat(count)].concat());
        let script = "ulimit -v 1048576 && exec \"$0\" verify huge --network f.amn:double";
        let mut shell = Command::new("sh");
        shell.args(["-c", script, env!("CARGO_BIN_EXE_amn")]).current_dir(&folder.0);
        let answer = Answer::from(shell.output().unwrap());
        assert!(answer.status == Some(2) && answer.stderr.contains(cause), "{answer:?}");
    }
}

#[test]
fn the_competition_scripts_run_an_instance() {
    let scripts = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../vnncomp");
    let folder = Folder::new();
    folder.output("export f.amn:double --output m.onnx");
    folder.write("a property", format!("{ONE_TO_ONE}(assert (= X_0 1)) (assert (> Y_0 0))"));
    folder.write(
        "twins",
        "(declare-network f (declare-input A real []) (declare-output B real []))
         (declare-network g (equal-to f) (declare-input C real []) (declare-output D real []))
         (assert (== A 1)) (assert (== C B))",
    );
    for (model, property, result) in [
        ("m.onnx", "a property", "sat\n((X_0 1.0)\n (Y_0 2.0))\n"),
        (
            "[('f', 'm.onnx'), ('g', './m.onnx')]",
            "twins",
            "sat\nA real []\n1.0\nB real []\n2.0\nC real []\n2.0\nD real []\n4.0\n",
        ),
    ] {
        for (script, more) in [("prepare_instance.sh", &[][..]), ("run_instance.sh", &["r", "60"])] {
            let mut command = Command::new(scripts.join(script));
            command.args(["v1", "category", model, property]).args(more).env("AMN", env!("CARGO_BIN_EXE_amn"));
            assert!(command.current_dir(&folder.0).output().unwrap().status.success(), "{script}");
        }
        assert_eq!(folder.read("r"), result);
    }
}
