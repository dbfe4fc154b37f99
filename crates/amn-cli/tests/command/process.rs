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
fn a_file_that_unpacks_past_the_limit_is_refused_under_a_memory_cap() {
    let folder = Folder::new();
    folder.write("part.gz", vec![b' '; 1 << 20]);
    folder.write("huge", std::fs::read(folder.0.path().join("part.gz")).unwrap().repeat(2000));
    let script = "ulimit -v 1048576 && exec \"$0\" verify huge --network f.amn:double";
    let mut shell = Command::new("sh");
    let answer =
        Answer::from(shell.args(["-c", script, env!("CARGO_BIN_EXE_amn")]).current_dir(&folder.0).output().unwrap());
    assert!(answer.status == Some(2) && answer.stderr.contains("the limit of 512 MiB"), "{answer:?}");
}

#[test]
fn the_competition_scripts_run_an_instance() {
    let scripts = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../vnncomp");
    let folder = Folder::new();
    folder.output("export f.amn:double --output m.onnx");
    folder.write("a property", format!("{ONE_TO_ONE}(assert (> X_0 0)) (assert (< Y_0 0))"));
    for (script, more) in [("prepare_instance.sh", &[][..]), ("run_instance.sh", &["r", "60"])] {
        let mut command = Command::new(scripts.join(script));
        command.args(["v1", "category", "m.onnx", "a property"]).args(more).env("AMN", env!("CARGO_BIN_EXE_amn"));
        assert!(command.current_dir(&folder.0).output().unwrap().status.success(), "{script}");
    }
    assert_eq!(folder.read("r"), "unsat\n");
}
