//! Scaled dot-product attention.

use amn_core::{Function, Rational};

use super::{Call, matmul};
use crate::ElementType;
use crate::error::{Result, bail, ensure};
use crate::tensor::shape::fibres;
use crate::tensor::{Tensor, exact};

pub(super) fn attention(call: &Call) -> Result<Vec<Tensor>> {
    ensure!(call.optional(6)?.is_none(), "nonpad_kv_seqlen is not supported: give a mask instead");
    ensure!(!call.wants(3), "the output qk_matmul_output is not supported");
    let queries = by_head(call, 0, "q_num_heads")?;
    let keys = after_past(call, 4, by_head(call, 1, "kv_num_heads")?)?;
    let values = after_past(call, 5, by_head(call, 2, "kv_num_heads")?)?;
    let (heads, depth) = (queries.shape()[1], queries.shape()[3]);

    let scale = match call.attribute("scale") {
        Some(_) => call.float("scale", 1.0)?,
        None => exact(1.0 / (depth as f64).sqrt())?,
    };
    let mut scores = matmul::product(call, &queries, &shared(&keys, heads)?.move_axis(3, 2)?)?.scale(scale)?;
    let cap = call.float("softcap", 0.0)?;
    if cap.is_positive() {
        scores = scores.scale(Rational::ONE / &cap)?.apply(Function::Tanh)?.scale(cap)?;
    }
    let (scores, is_admitted) = masked(call, scores)?;
    let weights = scores.softmax_groups(&attended(call, &scores, &is_admitted)?)?;

    let mut y = matmul::product(call, &weights, &shared(&values, heads)?)?;
    if call.input(0)?.rank() == 3 {
        let shape = [y.shape()[0], y.shape()[2], heads * y.shape()[3]];
        y = y.move_axis(1, 2)?.reshape(&shape)?;
    }
    Ok(vec![y, keys, values])
}

/// An input in the shape `[batch, heads, positions, depth]`.
fn by_head(call: &Call, number: usize, count: &str) -> Result<Tensor> {
    let x = call.input(number)?;
    ensure!(x.len() > 0, "input {number} is empty");
    match *x.shape() {
        [_, _, _, _] => Ok(x.clone()),
        [batch, positions, width] => {
            let heads = call.count(count, None)?;
            x.reshape(&[batch, positions, heads, width / heads])?.move_axis(2, 1)
        }
        _ => bail!("input {number} must have 3 or 4 axes"),
    }
}

fn after_past(call: &Call, number: usize, present: Tensor) -> Result<Tensor> {
    let Some(past) = call.optional(number)? else { return Ok(present) };
    ensure!(past.rank() == 4, "input {number} must have 4 axes");
    Tensor::concat(&[past.clone(), present], 2)
}

/// Repeats each head of keys or values for the heads of queries that share it.
fn shared(x: &Tensor, heads: usize) -> Result<Tensor> {
    let own = x.shape()[1];
    ensure!(heads.is_multiple_of(own), "{heads} heads of queries cannot share {own} of keys and values");
    x.take(1, (0..heads).map(|head| head / (heads / own)))
}

/// The scores with the finite part of the mask added, and for each whether the mask admits it.
fn masked(call: &Call, scores: Tensor) -> Result<(Tensor, Vec<bool>)> {
    let all = vec![true; scores.len()];
    let Some(mask) = call.optional(3)? else { return Ok((scores, all)) };
    ensure!(mask.shape().last() == scores.shape().last(), "the mask needs an entry for every key");
    let mask = mask.broadcast_to(scores.shape())?;
    if mask.element_type() == ElementType::Bool {
        call.constant(3)?;
        return Ok((scores, mask.floats()?.iter().map(|&flag| flag != 0.0).collect()));
    }
    if mask.is_finite() {
        return Ok((scores.add(&mask)?, all));
    }
    let offsets = mask.floats()?;
    let finite = offsets.iter().map(|&offset| if offset == f64::NEG_INFINITY { 0.0 } else { offset });
    let scores = scores.add(&Tensor::from_floats(finite, mask.element_type()).reshape(scores.shape())?)?;
    Ok((scores, offsets.iter().map(|offset| offset.is_finite()).collect()))
}

/// For each query that attends to some key, the indices of those scores.
fn attended(call: &Call, scores: &Tensor, is_admitted: &[bool]) -> Result<Vec<Vec<usize>>> {
    let (queries, keys) = (scores.shape()[2], scores.shape()[3]);
    let past = call.optional(4)?.map_or(0, |past| past.shape()[2]);
    let reach =
        |name: &str| Ok::<_, crate::error::Fault>(call.int(name)?.filter(|&size| size >= 0).unwrap_or(i64::MAX));
    let behind = reach("left_window_size")?;
    let ahead = if call.flag("is_causal", false)? { 0 } else { reach("right_window_size")? };
    let is_seen = |&index: &usize| {
        let distance = (index % keys) as i64 - (past + index / keys % queries) as i64;
        is_admitted[index] && (-behind..=ahead).contains(&distance)
    };
    let mut groups = fibres(scores.shape(), &[3]);
    groups.iter_mut().for_each(|group| group.retain(is_seen));
    groups.retain(|group| !group.is_empty());
    Ok(groups)
}
