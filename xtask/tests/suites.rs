//! `regress` and `bench --suite`, on a suite whose stand-in verifier does what each property says.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

/// Runs a task on instances given as (script, expected verdict). Gives its success and its output.
fn xtask(arguments: &[&str], instances: &[(&str, &str)]) -> (bool, String) {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    let (mut list, mut expected) = (String::new(), String::from("network,property,verdict\n"));
    for (number, (script, verdict)) in instances.iter().enumerate() {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packer.write_all(script.as_bytes()).unwrap();
        write(&format!("{number}.vnnlib.gz"), &packer.finish().unwrap());
        list += &format!("net.onnx,{number}.vnnlib,{}\r\n", if script.contains("sleep") { 1 } else { 600 });
        expected += &format!("net.onnx,{number}.vnnlib,{verdict}\n");
    }
    write("net.onnx", b"");
    write("instances.csv", list.as_bytes());
    write("expected.csv", expected.as_bytes());
    write("amn", b"#!/bin/sh\n. \"$2\"\n");
    fs::set_permissions(folder.path().join("amn"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    let output = command.args(arguments).args(["--amn", "./amn"]).current_dir(&folder).output().unwrap();
    let plot = fs::read(folder.path().join("plot.svg")).unwrap_or_default();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr, plot].concat()).unwrap())
}

// One test, because a script that another thread is still writing cannot be started.
#[test]
fn verdicts_are_judged_and_compared() {
    let right = [
        ("echo sat", "sat"),
        ("echo sat; echo unsat > \"$8\"", "unsat"),
        ("echo timed-out", "sat"),
        ("echo sat", "open"),
    ];
    let (passes, report) = xtask(&["regress", "."], &right);
    assert!(passes && report.contains("2 as expected, 2 unsolved or open, 0 wrong or failed"), "{report}");

    let faults = [
        ("echo unsat", "unsat, but sat is expected"),
        ("echo out of luck >&2; exit 2", "out of luck"),
        ("echo sat; kill -KILL $$", "SIGKILL"),
        ("sleep 600", "overran"),
    ];
    for (script, cause) in faults {
        let (passes, report) = xtask(&["regress", "."], &[right[0], (script, "sat")]);
        assert!(!passes && report.contains(cause), "{report}");
    }
    assert!(!xtask(&["regress", "."], &[("echo unknown", "sat")]).0);

    let peer = "sh -c 'echo violated' {network} {property}";
    let (passes, report) = xtask(&["bench", "--suite", ".", "--peer", peer, "--plot", "plot.svg"], &right);
    let parts = ["sh: sat, but unsat is expected", "times amn's time on 2", "amn (3 solved)", "sh (3 solved)"];
    assert!(passes && parts.iter().all(|part| report.contains(part)), "{report}");
}
