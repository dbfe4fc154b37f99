//! Names for inputs that are safe in every exported format.

use rustc_hash::FxHashSet;

use amn_core::Graph;

/// The most characters kept of a user's name; some readers of LP and MPS files take no long ones.
const MAX_NAME_LEN: usize = 40;

/// A different name for each entry of a point, as [`Encoded::name`](super::Encoded::name) gives them.
///
/// Entry `i` of the variable `x` is `x_i`. Characters other than ASCII letters and digits are replaced.
pub fn input_names(graph: &Graph) -> Vec<String> {
    let (mut names, mut taken) = (Vec::new(), FxHashSet::default());
    for (id, name) in graph.inputs() {
        let mut stem = portable(name);
        while !taken.insert(stem.clone()) {
            stem += &format!("n{}", id.index());
        }
        names.extend((0..graph.len_of(id)).map(|index| format!("{stem}_{index}")));
    }
    names
}

/// `name` in characters that SMT-LIB, LP and MPS all take, and with a start that no reader takes for a number.
fn portable(name: &str) -> String {
    let stem: String =
        name.chars().take(MAX_NAME_LEN).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    let lowercase = stem.to_ascii_lowercase();
    let numeric = ["inf", "nan"].iter().any(|start| lowercase.starts_with(start))
        || lowercase.strip_prefix('e').unwrap_or(&lowercase).starts_with(|c: char| c.is_ascii_digit());
    if numeric || !stem.starts_with(|c: char| c.is_ascii_alphabetic()) { format!("x_{stem}") } else { stem }
}
