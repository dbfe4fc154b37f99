//! Runs the Rust block at a place in the manual, such as `docs/onnx.md:8`. `cargo xtask test` runs them all.

/// Each block's place, and its code.
#[allow(warnings, clippy::all, reason = "a block may show a value without using it")]
const BLOCKS: &[(&str, fn() -> std::process::ExitCode)] = include!(concat!(env!("OUT_DIR"), "/blocks.rs"));

fn main() -> std::process::ExitCode {
    let wanted = std::env::args().nth(1).unwrap_or_default();
    let Some((_, block)) = BLOCKS.iter().find(|(place, _)| *place == wanted) else {
        eprintln!("name one of {:?}", BLOCKS.iter().map(|(place, _)| place).collect::<Vec<_>>());
        return std::process::ExitCode::FAILURE;
    };
    block()
}
