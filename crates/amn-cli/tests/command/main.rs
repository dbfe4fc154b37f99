//! The `amn` binary from outside, on files made here.

mod models;
mod onnx;
#[cfg(unix)]
mod process;
mod range;
mod remedies;
mod usage;
mod verify;

use std::fs;
use std::process::{Command, Output};

/// A scratch folder with a few functions in `f.amn`, in which commands run.
struct Folder(tempfile::TempDir);

const FUNCTIONS: &str = "fn double(x[1]) = 2 * x\nfn triple(x[1]) = 3 * x\nfn size(x[2]) = norm1(x)\n";
const ONE_TO_ONE: &str = "(declare-const X_0 Real) (declare-const Y_0 Real)\n";

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("f.amn", FUNCTIONS);
        folder
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        amn::io::write(self.0.path().join(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_amn"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    fn run(&self, arguments: &str) -> Answer {
        self.command(arguments).output().unwrap().into()
    }

    /// The output of a command that must succeed without a word on stderr.
    #[track_caller]
    fn output(&self, arguments: &str) -> String {
        let answer = self.run(arguments);
        assert_eq!((answer.status, &*answer.stderr), (Some(0), ""), "amn {arguments}");
        answer.stdout
    }

    /// Checks that a command prints no result, and fails with a message that has `cause` in it.
    #[track_caller]
    fn refuses(&self, arguments: &str, cause: &str) {
        let answer = self.run(arguments);
        assert_eq!((answer.status, &*answer.stdout), (Some(2), ""), "amn {arguments}");
        assert!(answer.stderr.contains(cause), "amn {arguments}: {}", answer.stderr);
    }
}

#[derive(Debug)]
struct Answer {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl From<Output> for Answer {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }
}

#[test]
fn the_standard_questions_have_bare_answers() {
    let folder = Folder::new();
    assert_eq!(folder.output("--name"), "amn\n");
    assert_eq!(folder.output("--version"), concat!(env!("CARGO_PKG_VERSION"), "\n"));
    assert_eq!(folder.output("supports --vnnlib-versions"), "1.0\n2.0\n");
    assert_eq!(folder.output("supports --onnx-element-types"), "real\n");
    assert!(folder.output("supports --onnx-opset-versions").starts_with("6\n"));
    assert!(folder.output("supports --onnx-operators").lines().any(|line| line == "Conv"));
    folder.refuses("supports", "required");
}

#[test]
fn every_shell_gets_completions() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(Folder::new().output(&format!("completions {shell}")).contains("result-file"), "{shell}");
    }
}
