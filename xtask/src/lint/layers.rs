//! A crate may depend only on crates of lower layers. Its tests may use any.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

const LAYERS: &[&[&str]] = &[
    &["amn-core"],
    &["amn-io", "amn-plot", "amn-circuit", "amn-lp", "amn-proof"],
    &["amn-onnx", "amn-vnnlib", "amn-bab"],
    &["amn-bounds"],
    &["amn-smt", "amn-mip", "amn-flow"],
    &["amn-control", "amn-train"],
    &["amn-lang"],
    &["amn"],
    &["amn-cli"],
];

fn layer(name: &str) -> Result<usize> {
    LAYERS.iter().position(|layer| layer.contains(&name)).with_context(|| format!("{name} has no layer in {}", file!()))
}

pub(super) fn check(metadata: &Value) -> Result<()> {
    for (name, package) in super::published(metadata) {
        let own = layer(name)?;
        let dependencies = package["dependencies"].as_array().into_iter().flatten();
        for dependency in
            dependencies.filter(|dependency| dependency["path"].is_string() && dependency["kind"] != "dev")
        {
            let used = dependency["name"].as_str().unwrap_or_default();
            ensure!(layer(used)? < own, "{name} depends on {used}, which is not in a lower layer");
        }
    }
    Ok(())
}

#[test]
fn only_tests_may_reach_sideways_or_up() {
    let allows = |name: &str, used: &str, kind: Option<&str>| {
        let dependency = serde_json::json!({"name": used, "path": "..", "kind": kind});
        check(&serde_json::json!({"packages": [{"name": name, "dependencies": [dependency]}]})).is_ok()
    };
    assert!(allows("amn-bab", "amn-lp", None) && allows("amn-proof", "amn-bab", Some("dev")));
    assert!(!allows("amn-proof", "amn-lp", None) && !allows("amn-core", "amn", Some("build")));
    assert!(!allows("amn-new", "amn-core", None));
}
