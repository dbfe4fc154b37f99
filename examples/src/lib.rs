//! What the examples share. Run one with `cargo run -p amn-examples --example NAME`.

use std::path::PathBuf;

use amn::plot::Figure;

/// The result of an example's `main`.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Writes `NAME.svg` into the folder given as the first argument, or else `target/figures`, and says where.
pub fn save(name: &str, figure: &Figure) -> Result {
    let folder = std::env::args_os().nth(1).map_or_else(|| PathBuf::from("target/figures"), PathBuf::from);
    std::fs::create_dir_all(&folder).map_err(|error| format!("cannot create {}: {error}", folder.display()))?;
    let path = folder.join(format!("{name}.svg"));
    amn::io::write(&path, figure.to_svg())?;
    println!("wrote {}", path.display());
    Ok(())
}
