//! The plain recurrent layer, unrolled. The gates of LSTM and GRU multiply two variables.

use super::{Call, elementwise, matmul, smooth};
use crate::error::{Result, bail, ensure};
use crate::limits::NODE_COST;
use crate::tensor::{Tensor, exact, shape};
use amn_core::FinalActivation;

pub(super) fn rnn(call: &Call) -> Result<Vec<Tensor>> {
    let batch_first = call.flag("layout", false)?;
    let time_first = |x: &Tensor| {
        ensure!(x.rank() == 3, "the input and the initial state must have 3 axes");
        if batch_first { x.move_axis(1, 0) } else { Ok(x.clone()) }
    };
    let x = time_first(call.input(0)?)?;
    let (steps, batch) = (x.shape()[0], x.shape()[1]);
    let direction = call.choice("direction", &["forward", "reverse", "bidirectional"])?;
    let directions = if direction == "bidirectional" { 2 } else { 1 };
    let width = call.ranked(2, 3)?.shape()[2];
    ensure!(call.count("hidden_size", Some(width as i64))? == width, "hidden_size does not fit the weights");
    let input_weights = call.input(1)?.reshape(&[directions, width, x.shape()[2]])?;
    let state_weights = call.input(2)?.reshape(&[directions, width, width])?;
    let zero = Tensor::scalar(0).with_type(x.element_type());
    let bias = call.optional(3)?.unwrap_or(&zero).broadcast_to(&[directions, 2 * width])?;
    let initial = call.optional(5)?.map_or(Ok(zero.clone()), time_first)?.broadcast_to(&[directions, batch, width])?;
    let lengths = call.optional_constant(4)?.map_or(Ok(vec![steps as i64; batch]), Tensor::ints)?;
    let lengths = shape::sizes(&lengths, "a length")?;
    ensure!(lengths.len() == batch && steps > 0, "the sequence lengths do not fit the input");
    call.charge(&[directions, steps, 4 * (NODE_COST + batch * width)])?;

    let (mut sequences, mut last_states) = (Vec::new(), Vec::new());
    for pass in 0..directions {
        let (w, r, b) = (input_weights.index(0, pass)?, state_weights.index(0, pass)?, bias.index(0, pass)?);
        let b = b.take(0, 0..width)?.add(&b.take(0, width..2 * width)?)?;
        let mut state = initial.index(0, pass)?;
        let mut outputs = vec![zero.clone(); steps];
        for count in 0..steps {
            let step = if pass == 1 || direction == "reverse" { steps - 1 - count } else { count };
            let driven = matmul::rows_times(call, &x.index(0, step)?, &w, true)?.add(&b)?;
            let next = activate(call, pass, driven.add(&matmul::rows_times(call, &state, &r, true)?)?)?;
            let is_running = Tensor::from_ints(lengths.iter().map(|&len| i64::from(step < len))).along(0, 2)?;
            outputs[step] = is_running.select(&next, &zero)?;
            state = is_running.select(&next, &state)?;
        }
        sequences.push(Tensor::stack(&outputs, 0)?);
        last_states.push(state);
    }
    let (y, last) = (Tensor::stack(&sequences, 1)?, Tensor::stack(&last_states, 0)?);
    Ok(if batch_first { vec![y.move_axis(2, 0)?, last.move_axis(1, 0)?] } else { vec![y, last] })
}

fn activate(call: &Call, pass: usize, mut x: Tensor) -> Result<Tensor> {
    if call.attribute("clip").is_some() {
        let bound = call.scalar("clip", 0.0)?;
        x = x.clamp(&bound.neg()?, &bound)?;
    }
    let names = call.strings("activations")?.unwrap_or_default();
    let name = names.get(pass).map_or("tanh".into(), |name| name.to_lowercase());
    // The lists hold values only for the activations that take them.
    let parameter = |list: &str, takers: &[&str], default: f32| {
        let earlier = names[..pass].iter().filter(|name| takers.contains(&&*name.to_lowercase())).count();
        exact(call.floats(list)?.and_then(|values| values.get(earlier)).map_or(default, |&value| value).into())
    };
    let alpha =
        |default| parameter("activation_alpha", &["affine", "leakyrelu", "thresholdedrelu", "hardsigmoid"], default);
    let beta = |default| parameter("activation_beta", &["affine", "hardsigmoid"], default);
    match &*name {
        "relu" => x.relu(),
        "affine" => x.scale(alpha(1.0)?)?.add(&Tensor::scalar(beta(0.0)?)),
        "leakyrelu" => x.leaky_relu(&Tensor::scalar(alpha(0.01)?)),
        "thresholdedrelu" => elementwise::thresholded_relu(&x, alpha(1.0)?),
        "hardsigmoid" => elementwise::hard_sigmoid(&x, alpha(0.2)?, beta(0.5)?),
        "tanh" => smooth::defer(call, FinalActivation::Tanh, x)?.tensor(call.session).cloned(),
        "sigmoid" => smooth::defer(call, FinalActivation::Sigmoid, x)?.tensor(call.session).cloned(),
        _ => bail!("the activation {name:?} is not piecewise affine"),
    }
}
