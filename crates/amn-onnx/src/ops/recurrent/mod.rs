//! Recurrent layers, unrolled.

mod activation;

use self::activation::Activations;
use super::call::Authority;
use super::{Call, matmul};
use crate::error::{Result, ensure};
use crate::limits::NODE_COST;
use crate::tensor::{Tensor, shape};

/// What tells one kind of recurrent layer from another.
struct Kind {
    /// The number of blocks in the weights.
    gates: usize,
    /// The inputs that hold the initial states. The first is the hidden state, which is also the output.
    states: &'static [usize],
    default_activations: &'static [&'static str],
    /// The next states, from one step's input and the present states.
    step: fn(&Cell, &Tensor, &[Tensor]) -> Result<Vec<Tensor>>,
}

/// The weights and activations of one direction.
struct Cell<'a> {
    call: &'a Call<'a>,
    /// 1 for the second direction of two.
    pass: usize,
    width: usize,
    input_weights: Tensor,
    state_weights: Tensor,
    input_bias: Tensor,
    state_bias: Tensor,
    /// The sum of the two.
    bias: Tensor,
    activations: Activations,
}

pub(super) fn rnn(call: &Call) -> Result<Vec<Tensor>> {
    let step = |cell: &Cell, x: &Tensor, states: &[Tensor]| {
        Ok(vec![cell.activations.apply_clipped(cell.call, 0, &cell.drive(x, &states[0])?)?])
    };
    unroll(call, &Kind { gates: 1, states: &[5], default_activations: &["tanh"], step })
}

pub(super) fn gru(call: &Call) -> Result<Vec<Tensor>> {
    unroll(call, &Kind { gates: 3, states: &[5], default_activations: &["sigmoid", "tanh"], step: gru_step })
}

pub(super) fn lstm(call: &Call) -> Result<Vec<Tensor>> {
    let default_activations = &["sigmoid", "tanh", "tanh"];
    unroll(call, &Kind { gates: 4, states: &[5, 6], default_activations, step: lstm_step })
}

impl Cell<'_> {
    /// The argument of every gate.
    fn drive(&self, x: &Tensor, hidden: &Tensor) -> Result<Tensor> {
        let driven = self.times(x, &self.input_weights)?.add(&self.bias)?;
        driven.add(&self.times(hidden, &self.state_weights)?)
    }

    fn times(&self, rows: &Tensor, weights: &Tensor) -> Result<Tensor> {
        matmul::rows_times(self.call, rows, weights, true)
    }

    /// The part of a tensor's last axis that belongs to one gate.
    fn gate(&self, all: &Tensor, number: usize) -> Result<Tensor> {
        all.take(all.rank() - 1, number * self.width..(number + 1) * self.width)
    }
}

fn gru_step(cell: &Cell, x: &Tensor, states: &[Tensor]) -> Result<Vec<Tensor>> {
    let (call, hidden) = (cell.call, &states[0]);
    let from_input = cell.times(x, &cell.input_weights)?.add(&cell.input_bias)?;
    let from_state = cell.times(hidden, &cell.state_weights)?.add(&cell.state_bias)?;
    let both = from_input.add(&from_state)?;
    let update = cell.activations.apply_clipped(call, 0, &cell.gate(&both, 0)?)?;
    let reset = cell.activations.apply_clipped(call, 0, &cell.gate(&both, 1)?)?;
    let recalled = if call.flag("linear_before_reset", false)? {
        reset.mul(&cell.gate(&from_state, 2)?)?
    } else {
        let weights = cell.state_weights.take(0, 2 * cell.width..3 * cell.width)?;
        cell.times(&reset.mul(hidden)?, &weights)?.add(&cell.gate(&cell.state_bias, 2)?)?
    };
    let candidate = cell.activations.apply_clipped(call, 1, &cell.gate(&from_input, 2)?.add(&recalled)?)?;
    // One product, where (1 - update) candidate + update hidden has two.
    Ok(vec![candidate.add(&update.mul(&hidden.sub(&candidate)?)?)?])
}

fn lstm_step(cell: &Cell, x: &Tensor, states: &[Tensor]) -> Result<Vec<Tensor>> {
    let (call, hidden, memory) = (cell.call, &states[0], &states[1]);
    let drive = cell.drive(x, hidden)?;
    let peepholes = call.optional(7)?.map(|all| all.reshape(&[all.len() / (3 * cell.width), 3 * cell.width]));
    let peepholes = peepholes.transpose()?;
    let gate = |number: usize, memory: &Tensor| {
        let mut argument = cell.gate(&drive, number)?;
        if let Some(peepholes) = &peepholes {
            ensure!(cell.pass < peepholes.shape()[0], "the peepholes do not fit the directions");
            argument = argument.add(&memory.mul(&cell.gate(&peepholes.index(0, cell.pass)?, number)?)?)?;
        }
        cell.activations.apply_clipped(call, 0, &argument)
    };
    // The blocks are the input, output and forget gates, and then the candidate.
    let admitted = gate(0, memory)?;
    let kept =
        if call.flag("input_forget", false)? { admitted.neg()?.add(&Tensor::scalar(1))? } else { gate(2, memory)? };
    let candidate = cell.activations.apply_clipped(call, 1, &cell.gate(&drive, 3)?)?;
    let memory = kept.mul(memory)?.add(&admitted.mul(&candidate)?)?;
    let hidden = gate(1, &memory)?.mul(&cell.activations.apply(call, 2, &memory)?)?;
    Ok(vec![hidden, memory])
}

/// The hidden state at every step, and then the last value of each state.
fn unroll(call: &Call, kind: &Kind) -> Result<Vec<Tensor>> {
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
    let rows = kind.gates * width;
    let input_weights = call.input(1)?.reshape(&[directions, rows, x.shape()[2]])?;
    let state_weights = call.input(2)?.reshape(&[directions, rows, width])?;
    let zero = Tensor::scalar(0).with_type(x.element_type());
    let biases = call.optional(3)?.unwrap_or(&zero).broadcast_to(&[directions, 2 * rows])?;
    let initial = |&number: &usize| {
        call.optional(number)?.map_or(Ok(zero.clone()), time_first)?.broadcast_to(&[directions, batch, width])
    };
    let initial = kind.states.iter().map(initial).collect::<Result<Vec<_>>>()?;
    let lengths = call.optional_constant(4)?.map_or(Ok(vec![steps as i64; batch]), Tensor::ints)?;
    let lengths = shape::sizes(&lengths, "a length")?;
    ensure!(lengths.len() == batch && steps > 0, "the sequence lengths do not fit the input");
    if lengths.contains(&0) && !initial.iter().all(|state| state.is_all(0.0)) {
        call.disagreement("whether a sequence of length 0 ends in its initial state or in zero", Authority::Standard);
    }
    call.charge(&[directions, steps, kind.gates, 4 * (NODE_COST + batch * width)])?;

    let mut sequences = Vec::new();
    let mut last_states = vec![Vec::new(); initial.len()];
    for pass in 0..directions {
        let both_biases = biases.index(0, pass)?;
        let (input_bias, state_bias) = (both_biases.take(0, 0..rows)?, both_biases.take(0, rows..2 * rows)?);
        let cell = Cell {
            call,
            pass,
            width,
            input_weights: input_weights.index(0, pass)?,
            state_weights: state_weights.index(0, pass)?,
            bias: input_bias.add(&state_bias)?,
            input_bias,
            state_bias,
            activations: Activations::read(call, kind.default_activations, pass)?,
        };
        let mut states = initial.iter().map(|state| state.index(0, pass)).collect::<Result<Vec<_>>>()?;
        let mut outputs = vec![zero.clone(); steps];
        for count in 0..steps {
            let step = if pass == 1 || direction == "reverse" { steps - 1 - count } else { count };
            let next = (kind.step)(&cell, &x.index(0, step)?, &states)?;
            let is_running = Tensor::from_ints(lengths.iter().map(|&len| i64::from(step < len))).along(0, 2)?;
            outputs[step] = is_running.select(&next[0], &zero)?;
            for (state, next) in states.iter_mut().zip(&next) {
                *state = is_running.select(next, state)?;
            }
        }
        sequences.push(Tensor::stack(&outputs, 0)?);
        last_states.iter_mut().zip(states).for_each(|(all, state)| all.push(state));
    }
    let y = Tensor::stack(&sequences, 1)?;
    let mut results = vec![if batch_first { y.move_axis(2, 0)? } else { y }];
    for states in last_states {
        let last = Tensor::stack(&states, 0)?;
        results.push(if batch_first { last.move_axis(1, 0)? } else { last });
    }
    Ok(results)
}
