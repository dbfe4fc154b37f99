//! Turns the manual's Rust blocks into the functions of the example `manual`.

#[path = "../xtask/src/markdown.rs"]
mod markdown;

use std::path::{Path, PathBuf};

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=../README.md");
    println!("cargo::rerun-if-changed=../docs");
    let mut entries = String::new();
    for block in markdown::blocks(Path::new(".."))?.iter().filter(|block| block.info == "rust") {
        // A block is a whole program, or the body of a `main` that may use `?` and may end as a doctest does.
        let code = block.code.replace("\n# ", "\n");
        let program = if code.contains("fn main(") {
            code
        } else {
            let body = code.rsplit_once("\nOk::<").map_or(&*code, |(body, _)| body);
            format!("fn main() -> Result<(), Box<dyn std::error::Error>> {{\n{body}\nOk(())\n}}")
        };
        entries +=
            &format!("({:?}, || {{\n{program}\nstd::process::Termination::report(main())\n}}),\n", block.place());
    }
    let folder = PathBuf::from(std::env::var_os("OUT_DIR").unwrap_or_default());
    std::fs::write(folder.join("blocks.rs"), format!("&[\n{entries}]"))
}
