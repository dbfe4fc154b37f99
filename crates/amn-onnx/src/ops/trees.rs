//! Reads the three tree-ensemble operators of `ai.onnx.ml` into a [`Forest`].

use std::collections::HashMap;

use super::forest::{Branch, Comparison, Forest, Split};
use super::{Call, ml, required, tree_labels};
use crate::error::{Result, bail, ensure, invalid};
use crate::interpret::Item;
use crate::tensor::{Tensor, shape};

/// In the order of their codes in `TreeEnsemble`.
const MODES: [&str; 6] = ["BRANCH_LEQ", "BRANCH_LT", "BRANCH_GTE", "BRANCH_GT", "BRANCH_EQ", "BRANCH_NEQ"];
const EQUAL: usize = 4;
const MEMBER: usize = 6;

fn split(mode: usize, feature: usize, threshold: f64, [holds, fails]: [Branch; 2]) -> Result<Split> {
    ensure!(!threshold.is_nan(), "a threshold is not a number");
    let (comparison, branches) = match mode {
        0 => (Comparison::AtMost, [holds, fails]),
        1 => (Comparison::AtLeast, [fails, holds]),
        2 => (Comparison::AtLeast, [holds, fails]),
        3 => (Comparison::AtMost, [fails, holds]),
        4 => (Comparison::Equal, [holds, fails]),
        5 => (Comparison::Equal, [fails, holds]),
        _ => bail!("a node has an unknown mode"),
    };
    Ok(Split { feature, comparison, threshold, branches })
}

/// An index, which cannot count from the end.
fn index(value: i64, len: usize, what: &str) -> Result<usize> {
    shape::position(shape::size(value, what)? as i64, len, what)
}

/// A list of `len` integers.
fn ints<'a>(call: &Call<'a>, name: &str, len: usize) -> Result<&'a [i64]> {
    let ints = call.ints(name)?.unwrap_or_default();
    ensure!(ints.len() == len, "{name} has {} entries instead of {len}", ints.len());
    Ok(ints)
}

/// A list of numbers, which may also be given as a tensor.
fn floats(call: &Call, name: &str) -> Result<Vec<f64>> {
    call.first_tensor(&[name, &format!("{name}_as_tensor")])?.map_or(Ok(Vec::new()), |values| values.floats())
}

/// The older layout, in which nodes refer to each other by tree and node ids. The attributes of
/// the votes begin with `prefix`. Also gives the number of leaves of each tree, whose leaves are together.
fn read_by_ids(call: &Call, prefix: &str, features: usize, targets: usize) -> Result<(Forest, Vec<usize>)> {
    let (modes, thresholds) = (required("nodes_modes", call.strings("nodes_modes")?)?, floats(call, "nodes_values")?);
    let len = modes.len();
    ensure!(thresholds.len() == len, "nodes_values has {} entries instead of {len}", thresholds.len());
    let (trees, ids) = (ints(call, "nodes_treeids", len)?, ints(call, "nodes_nodeids", len)?);
    let (mut places, mut leaves, mut splits) = (HashMap::new(), 0, 0);
    let (mut roots, mut leaf_counts) = (Vec::new(), Vec::new());
    for node in 0..len {
        let count = if modes[node] == "LEAF" { &mut leaves } else { &mut splits };
        let place = if modes[node] == "LEAF" { Branch::Leaf(*count) } else { Branch::Split(*count) };
        *count += 1;
        ensure!(
            places.insert((trees[node], ids[node]), place).is_none(),
            "node {} of tree {} is given twice",
            ids[node],
            trees[node]
        );
        if node == 0 || trees[node] != trees[node - 1] {
            roots.push((trees[node], place));
            leaf_counts.push(0);
        }
        leaf_counts[roots.len() - 1] += usize::from(modes[node] == "LEAF");
    }
    roots.sort_by_key(|root| root.0);
    ensure!(roots.is_sorted_by(|a, b| a.0 < b.0), "the nodes of each tree must be listed together, root first");
    let find =
        |tree: i64, id: i64| places.get(&(tree, id)).copied().ok_or_else(|| invalid!("tree {tree} has no node {id}"));

    let roots = roots.into_iter().map(|root| root.1).collect();
    let mut forest = Forest { roots, splits: Vec::new(), leaves: vec![Vec::new(); leaves], targets };
    let tested = ints(call, "nodes_featureids", len)?;
    let (holds, fails) = (ints(call, "nodes_truenodeids", len)?, ints(call, "nodes_falsenodeids", len)?);
    for node in (0..len).filter(|&node| modes[node] != "LEAF") {
        let mode = MODES.iter().position(|mode| *mode == modes[node]).unwrap_or(usize::MAX);
        let branches = [find(trees[node], holds[node])?, find(trees[node], fails[node])?];
        forest.splits.push(split(mode, index(tested[node], features, "feature")?, thresholds[node], branches)?);
    }
    let weights = floats(call, &format!("{prefix}_weights"))?;
    let list = |name: &str| ints(call, &format!("{prefix}_{name}"), weights.len());
    let (trees, ids, voted) = (list("treeids")?, list("nodeids")?, list("ids")?);
    for (vote, &weight) in weights.iter().enumerate() {
        if let Branch::Leaf(leaf) = find(trees[vote], ids[vote])? {
            forest.leaves[leaf].push((index(voted[vote], targets, "target")?, weight));
        }
    }
    Ok((forest, leaf_counts))
}

fn with_base(scores: &Tensor, base: &[f64]) -> Result<Tensor> {
    if base.is_empty() {
        return Ok(scores.clone());
    }
    let len = scores.shape()[1];
    ensure!(base.len() == len, "runtimes disagree on {} base_values for {len} scores: give one for each", base.len());
    scores.add(&Tensor::from_floats(base.iter().copied(), scores.element_type()).broadcast_to(scores.shape())?)
}

pub(super) fn regressor(call: &Call) -> Result<Vec<Item>> {
    let x = ml::features(call)?;
    let (forest, _) = read_by_ids(call, "target", x.shape()[1], call.count("n_targets", Some(1))?)?;
    let scores = forest.scores(call, &x, call.choice("aggregate_function", &["SUM", "AVERAGE", "MIN", "MAX"])?)?;
    Ok(vec![ml::transform(call, with_base(&scores, &floats(call, "base_values")?)?, ml::post_transform(call)?)?])
}

pub(super) fn classifier(call: &Call) -> Result<Vec<Item>> {
    let (x, labels) = (ml::features(call)?, ml::labels(call, "classlabels_int64s")?);
    let (base, transform) = (floats(call, "base_values")?, ml::post_transform(call)?);
    let (mut forest, leaf_counts) = read_by_ids(call, "class", x.shape()[1], labels.len())?;
    let voted = call.ints("class_ids")?.unwrap_or_default();
    let scores = if labels.len() == 2 && !voted.is_empty() && voted.iter().all(|&class| class == 0) {
        // With two classes, exporters store one score: the second class's probability if no
        // weight is negative, and otherwise its margin. The standard leaves the rest open.
        let is_probability = floats(call, "class_weights")?.iter().all(|&weight| weight >= 0.0);
        ensure!(
            base.len() < 2 && (transform == "NONE" || transform == "LOGISTIC" && !is_probability),
            "runtimes disagree on one score for two classes with this post_transform or two base values"
        );
        ensure!(
            base.is_empty() || forest.leaves.iter().all(|votes| !votes.is_empty()),
            "runtimes disagree on a base value beside a leaf without a vote"
        );
        forest.targets = 1;
        let score = with_base(&forest.scores(call, &x, "SUM")?, &base)?;
        Tensor::concat(&[Tensor::scalar(i64::from(is_probability)).sub(&score)?, score], 1)?
    } else {
        tree_labels::check(&forest, &leaf_counts, &labels.ints()?, !base.is_empty())?;
        with_base(&forest.scores(call, &x, "SUM")?, &base)?
    };
    Ok(vec![ml::best_label(call, &scores, &labels)?, ml::transform(call, scores, transform)?])
}

pub(super) fn ensemble(call: &Call) -> Result<Vec<Item>> {
    let x = ml::features(call)?.with_type(call.input(0)?.element_type());
    let (targets, thresholds, weights) =
        (call.count("n_targets", None)?, floats(call, "nodes_splits")?, floats(call, "leaf_weights")?);
    let len = thresholds.len();
    let modes = required("nodes_modes", call.tensor("nodes_modes")?)?.reshape(&[len])?.ints()?;
    let tested = ints(call, "nodes_featureids", len)?;
    let side = |name: &str| {
        let (ids, is_leaf) =
            (ints(call, &format!("nodes_{name}nodeids"), len)?, ints(call, &format!("nodes_{name}leafs"), len)?);
        let branch = |(&id, &is_leaf): (&i64, &i64)| match is_leaf {
            0 => index(id, len, "node").map(Branch::Split),
            _ => index(id, weights.len(), "leaf").map(Branch::Leaf),
        };
        ids.iter().zip(is_leaf).map(branch).collect::<Result<Vec<_>>>()
    };
    let (holds, fails, members) = (side("true")?, side("false")?, floats(call, "membership_values")?);
    let mut sets = members.split(|member| member.is_nan());
    let (mut splits, mut further) = (Vec::new(), Vec::new());
    for node in 0..len {
        let feature = index(tested[node], x.shape()[1], "feature")?;
        if modes[node] != MEMBER as i64 {
            splits.push(split(modes[node] as usize, feature, thresholds[node], [holds[node], fails[node]])?);
            continue;
        }
        // Membership is a chain of tests for equality.
        let (&first, rest) = required("a set of membership_values", sets.next().and_then(<[f64]>::split_first))?;
        let mut otherwise = fails[node];
        for &member in rest {
            further.push(split(EQUAL, feature, member, [holds[node], otherwise])?);
            otherwise = Branch::Split(len + further.len() - 1);
        }
        splits.push(split(EQUAL, feature, first, [holds[node], otherwise])?);
    }
    splits.append(&mut further);
    let roots = required("tree_roots", call.ints("tree_roots")?)?
        .iter()
        .map(|&root| index(root, len, "root").map(Branch::Split));
    let votes = ints(call, "leaf_targetids", weights.len())?.iter().zip(&weights);
    let leaves = votes.map(|(&target, &weight)| Ok(vec![(index(target, targets, "target")?, weight)]));
    let forest =
        Forest { roots: roots.collect::<Result<_>>()?, splits, leaves: leaves.collect::<Result<_>>()?, targets };
    let coded = |name: &str, default: i64, names: &[&'static str]| {
        index(call.int(name)?.unwrap_or(default), names.len(), name).map(|at| names[at])
    };
    let scores = forest.scores(call, &x, coded("aggregate_function", 1, &["AVERAGE", "SUM", "MIN", "MAX"])?)?;
    Ok(vec![ml::transform(call, scores, coded("post_transform", 0, &["NONE", "SOFTMAX", "LOGISTIC"])?)?])
}
