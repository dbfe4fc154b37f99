//! The linear models and the preprocessing of `ai.onnx.ml`.

use std::collections::BTreeMap;

use super::normalization::{self, Norm};
use super::{Call, indexing, matmul, reduce, required, smooth};
use crate::ElementType;
use crate::error::{Result, bail, ensure};
use crate::interpret::Item;
use crate::limits::NODE_COST;
use crate::tensor::{Extreme, Tensor, shape};
use amn_core::FinalActivation;

pub(super) const SEPARATE_TRANSFORM: &str = "export the model with NONE, followed by a node for the transform";

/// Input 0 as a matrix with a row of features for each sample.
pub(super) fn features(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?.with_type(ElementType::Float32);
    match *x.shape() {
        [width] if width > 0 => x.reshape(&[1, width]),
        [_, width] if width > 0 => Ok(x),
        _ => bail!("the input must be a vector or a matrix, not of shape {:?}", x.shape()),
    }
}

/// A list of numbers, or zero if it is absent or empty.
fn or_zero(call: &Call, name: &str) -> Result<Tensor> {
    Ok(call.first_tensor(&[name])?.unwrap_or_else(|| Tensor::scalar(0)))
}

/// A list of numbers as a matrix with rows of this width.
fn rows(call: &Call, name: &str, width: usize) -> Result<Tensor> {
    let values = required(name, call.first_tensor(&[name])?)?;
    ensure!(values.len() % width == 0, "{name} has {} entries, not rows of {width}", values.len());
    values.reshape(&[values.len() / width, width])
}

pub(super) fn post_transform(call: &Call) -> Result<&'static str> {
    call.choice("post_transform", &["NONE", "SOFTMAX", "LOGISTIC"])
}

/// Applies a post-transform to a matrix of scores.
pub(super) fn transform(call: &Call, scores: Tensor, name: &str) -> Result<Item> {
    ensure!(
        name == "NONE" || scores.shape()[1] > 1,
        "runtimes disagree on whether the post_transform {name} applies to a single target: {SEPARATE_TRANSFORM}"
    );
    match name {
        "SOFTMAX" => smooth::defer(call, FinalActivation::Softmax { len: scores.shape()[1], stride: 1 }, scores),
        "LOGISTIC" => smooth::defer(call, FinalActivation::Sigmoid, scores),
        _ => Ok(scores.into()),
    }
}

/// The class labels. Those that are strings are replaced by their positions in the list.
pub(super) fn labels(call: &Call, ints: &str) -> Result<Tensor> {
    let strings = call.strings("classlabels_strings")?.filter(|names| !names.is_empty());
    let positions = strings.map(|names| Tensor::from_ints(0..names.len() as i64));
    let labels = required("the list of class labels", positions.or(call.first_tensor(&[ints])?))?;
    ensure!(labels.len() > 1, "runtimes disagree on a classifier with one class label: it needs two or more");
    Ok(labels)
}

/// For each row of `scores`, the label of the first highest one.
pub(super) fn best_label(call: &Call, scores: &Tensor, labels: &Tensor) -> Result<Item> {
    ensure!(scores.shape()[1] == labels.len(), "there are {} labels for {} scores", labels.len(), scores.shape()[1]);
    let best = reduce::locate(&scores.into(), 1, Extreme::Max, false)?.flat();
    let is_position = labels.ints()?.into_iter().eq(0..labels.len() as i64);
    Ok(if is_position { best } else { indexing::take(call, &labels.flat(), 0, &best)? }.into())
}

fn linear_scores(call: &Call) -> Result<Tensor> {
    let x = features(call)?;
    let y = matmul::rows_times(call, &x, &rows(call, "coefficients", x.shape()[1])?, true)?;
    y.add(&or_zero(call, "intercepts")?.broadcast_to(y.shape())?)
}

pub(super) fn linear_regressor(call: &Call) -> Result<Vec<Item>> {
    let y = linear_scores(call)?;
    ensure!(y.shape()[1] == call.count("targets", Some(1))?, "the coefficients do not fit the targets");
    Ok(vec![transform(call, y, post_transform(call)?)?])
}

pub(super) fn linear_classifier(call: &Call) -> Result<Vec<Item>> {
    let (mut scores, labels) = (linear_scores(call)?, labels(call, "classlabels_ints")?);
    if scores.shape()[1] == 1 && labels.len() == 2 {
        ensure!(
            post_transform(call)? == "LOGISTIC",
            "runtimes disagree on the scores of two classes with one row of coefficients, unless the \
             post_transform is LOGISTIC: give each class its row"
        );
        scores = Tensor::concat(&[scores.neg()?, scores], 1)?;
    }
    Ok(vec![best_label(call, &scores, &labels)?, transform(call, scores, post_transform(call)?)?])
}

pub(super) fn svm_regressor(call: &Call) -> Result<Vec<Item>> {
    let x = features(call)?;
    let mut weights = rows(call, "coefficients", 1)?;
    if call.int("n_supports")?.unwrap_or(0) > 0 {
        call.choice("kernel_type", &["LINEAR"])?;
        let vectors = rows(call, "support_vectors", x.shape()[1])?;
        weights = matmul::rows_times(call, &vectors.transpose(&[1, 0])?, &weights, false)?;
    }
    let mut y = matmul::rows_times(call, &x, &weights, false)?.add(&or_zero(call, "rho")?.reshape(&[])?)?;
    if call.flag("one_class", false)? {
        y = Tensor::scalar(0).less(&y)?.select(&Tensor::scalar(1), &Tensor::scalar(-1))?;
    }
    Ok(vec![transform(call, y, post_transform(call)?)?])
}

/// A linear machine for each pair of classes, and a vote among them.
pub(super) fn svm_classifier(call: &Call) -> Result<Vec<Item>> {
    let (x, labels) = (features(call)?, labels(call, "classlabels_ints")?);
    call.choice("kernel_type", &["LINEAR"])?;
    ensure!(
        call.first_tensor(&["prob_a"])?.is_none(),
        "calibrated probabilities are not supported: export the model without them"
    );
    let counts = shape::sizes(required("vectors_per_class", call.ints("vectors_per_class")?)?, "a count")?;
    let (classes, vectors) = (labels.len(), rows(call, "support_vectors", x.shape()[1])?);
    let total = vectors.shape()[0];
    ensure!(counts.len() == classes && counts.iter().sum::<usize>() == total, "vectors_per_class does not fit");
    call.charge(&[classes, classes, total + classes])?;
    let duals = rows(call, "coefficients", total)?.reshape(&[classes - 1, total])?;
    let owners: Vec<_> = (0..classes).flat_map(|class| std::iter::repeat_n(class, counts[class])).collect();
    let pairs: Vec<_> = (0..classes).flat_map(|i| (i + 1..classes).map(move |j| (i, j))).collect();
    let mut picks = Vec::new();
    for &(i, j) in &pairs {
        picks.extend(owners.iter().enumerate().map(|(vector, &owner)| match owner {
            _ if owner == i => (j - 1) * total + vector,
            _ if owner == j => i * total + vector,
            _ => shape::OUTSIDE,
        }));
    }
    let duals = duals.gather_or(&picks, &Tensor::scalar(0))?.reshape(&[pairs.len(), total])?;
    let weights = matmul::rows_times(call, &duals, &vectors, false)?;
    let mut scores =
        matmul::rows_times(call, &x, &weights, true)?.add(&or_zero(call, "rho")?.reshape(&[pairs.len()])?)?;

    let wins = Tensor::scalar(0).less(&scores)?;
    let ballots = Tensor::concat(&[wins.clone(), wins.not()?], 1)?;
    let voted: Vec<_> = pairs.iter().map(|pair| pair.0).chain(pairs.iter().map(|pair| pair.1)).collect();
    let mut groups = vec![Vec::new(); shape::volume(&[x.shape()[0], classes])?];
    (0..ballots.len()).for_each(|at| groups[at / voted.len() * classes + voted[at % voted.len()]].push(at));
    let votes = ballots.sum_groups(&groups)?.reshape(&[x.shape()[0], classes])?;
    if classes == 2 {
        ensure!(
            post_transform(call)? != "SOFTMAX",
            "runtimes disagree on whether SOFTMAX applies to the one score of two classes: {SEPARATE_TRANSFORM}"
        );
        scores = Tensor::concat(&[scores.neg()?, scores], 1)?;
    }
    Ok(vec![best_label(call, &votes, &labels)?, transform(call, scores, post_transform(call)?)?])
}

pub(super) fn scaler(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?.with_type(ElementType::Float32);
    let scale = call.first_tensor(&["scale"])?.unwrap_or_else(|| Tensor::scalar(1));
    x.sub(&or_zero(call, "offset")?)?.mul(&scale)?.reshape(x.shape())
}

pub(super) fn binarizer(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    Ok(call.scalar("threshold", 0.0)?.less(x)?.with_type(x.element_type()))
}

pub(super) fn imputer(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let is_float = x.element_type().is_float();
    let missing = or_zero(call, if is_float { "replaced_value_float" } else { "replaced_value_int64" })?.reshape(&[])?;
    if !missing.floats()?[0].is_finite() && !x.is_constant() {
        return Ok(x.clone());
    }
    let values = required("the imputed value", call.first_tensor(&["imputed_value_floats", "imputed_value_int64s"])?)?;
    x.equal(&missing)?.select(&values, x)?.with_type(x.element_type()).reshape(x.shape())
}

pub(super) fn array_feature_extractor(call: &Call) -> Result<Tensor> {
    let x = call.ranked(0, 1)?;
    let x = if x.rank() == 1 { x.reshape(&[1, x.len()])? } else { x.clone() };
    indexing::take(call, &x, x.rank() - 1, &call.input(1)?.flat())
}

pub(super) fn feature_vectorizer(call: &Call) -> Result<Tensor> {
    let widths = required("inputdimensions", call.ints("inputdimensions")?)?;
    ensure!(widths.len() == call.inputs.len(), "inputdimensions needs one entry for each input");
    let part = |(x, &width): (&Tensor, &i64)| {
        let x = super::shaping::flatten_at(x, i64::from(x.rank() > 1))?.with_type(ElementType::Float32);
        let (mut positions, own) = (x.all_positions()?, x.shape()[1]);
        call.charge(&[x.shape()[0], shape::size(width, "a dimension")?])?;
        positions[1] = super::movement::padded(own, 0, width - own as i64, "constant")?;
        x.pick_or(&positions, &Tensor::scalar(0))
    };
    Tensor::concat(&call.all_inputs()?.iter().zip(widths).map(part).collect::<Result<Vec<_>>>()?, 1)
}

pub(super) fn one_hot_encoder(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let categories = required("cats_int64s", call.first_tensor(&["cats_int64s"])?)?;
    let x = Tensor::stack(std::slice::from_ref(x), x.rank())?;
    Ok(x.truncates_to(&categories)?.with_type(ElementType::Float32))
}

pub(super) fn normalizer(call: &Call) -> Result<Vec<Item>> {
    let (item, name) = (call.item(0)?, call.choice("norm", &["MAX", "L1", "L2"])?);
    let shape = item.outline()?.shape();
    ensure!(matches!(shape.len(), 1 | 2), "the input must be a vector or a matrix, not of shape {shape:?}");
    // scikit-learn's exporter normalises a softmax again, which changes nothing.
    let by_rows = FinalActivation::Softmax { len: shape[shape.len() - 1], stride: 1 };
    if name == "L1" && matches!(item, Item::Smooth(smooth) if smooth.activation == by_rows) {
        return Ok(vec![item.clone()]);
    }
    let norm = match name {
        "L1" => Norm::One,
        "L2" => Norm::Two,
        _ => Norm::Max,
    };
    let x = call.input(0)?.with_type(ElementType::Float32);
    Ok(vec![normalization::by_norm(call, &x, x.rank() - 1, norm)?.as_stored()?.into()])
}

pub(super) fn label_encoder(call: &Call) -> Result<Tensor> {
    let x = call.input(0)?;
    let numbers = |names: [&str; 3]| required("a numeric list of keys or values", call.first_tensor(&names)?);
    let keys = numbers(["keys_tensor", "keys_int64s", "keys_floats"])?;
    let values = numbers(["values_tensor", "values_int64s", "values_floats"])?;
    ensure!(keys.len() == values.len(), "the keys and the values differ in length");
    let (name, fallback) = if values.element_type().is_float() { ("default_float", 0) } else { ("default_int64", -1) };
    let default = call.first_tensor(&["default_tensor", name])?.unwrap_or_else(|| Tensor::scalar(fallback));
    let mut y = default.reshape(&[])?.broadcast_to(x.shape())?;
    call.charge(&[keys.len(), NODE_COST + 4 * x.len()])?;
    let mut seen = BTreeMap::new();
    for (at, key) in keys.floats()?.into_iter().enumerate().filter(|(_, key)| key.is_finite()) {
        let entry = |list: &Tensor| list.gather(&[at])?.reshape(&[]);
        let value = entry(&values)?.exact()?;
        ensure!(
            *seen.entry(entry(&keys)?.exact()?).or_insert_with(|| value.clone()) == value,
            "the key {key} is given twice with different values, and runtimes disagree on which counts"
        );
        y = x.equal(&entry(&keys)?)?.select(&entry(&values)?, &y)?;
    }
    Ok(y.with_type(values.element_type()))
}
