//! Defining and calling functions.

use std::sync::Arc;

use amn_core::{Network, Node};

use super::meter::{NODE_BYTES, steps_for};
use super::value::{Array, Closure, Function, Shape, Value};
use super::{Evaluator, Operand, frame_for};
use crate::error::{Fault, Result, count};
use crate::limits;
use crate::source::Span;
use crate::syntax::tree::{self, Declaration, Layout, Suffix, Term};

impl Evaluator<'_> {
    pub(super) fn suffixes(&mut self, first: &Term, suffixes: &[(Suffix, Span)]) -> Result<Value> {
        let mut operand = self.operand(first)?;
        for &(ref suffix, span) in suffixes {
            self.meter.time(super::VISIT, span)?;
            let value = match suffix {
                Suffix::Transpose => Value::Numbers(self.transposed(&operand, span)?),
                Suffix::Index(indices) => Value::Numbers(self.indexed(&operand, indices, span)?),
                Suffix::Call(terms) => {
                    let Value::Function(function) = &operand.value else {
                        return Err(self.not_callable(&operand, span));
                    };
                    let arguments = terms.iter().map(|term| self.operand(term)).collect::<Result<Vec<_>>>()?;
                    self.call(function, &arguments, span)?
                }
            };
            operand = Operand { value, span };
        }
        Ok(operand.value)
    }

    fn not_callable(&self, callee: &Operand, at: Span) -> Fault {
        let name = self.quote(callee.span);
        let help = match &callee.value {
            Value::Numbers(array) if array.shape == Shape::SCALAR => {
                Some(format!("for a product, write `{name}*(...)`"))
            }
            Value::Numbers(_) => Some(format!("index with brackets, from 0: `{name}[0]`; for a product, write `*`")),
            _ => None,
        };
        Fault::new(at, format!("`{name}` is {}, not a function", callee.value)).maybe_help(help)
    }

    pub(super) fn captured(&mut self, layout: &Layout, at: Span) -> Result<Vec<Value>> {
        self.meter.memory(layout.captures.len() * size_of::<Value>(), at)?;
        Ok(layout.captures.iter().map(|&(outer, _)| self.frame[outer].clone()).collect())
    }

    pub(super) fn closure(&mut self, syntax: &Arc<tree::Function>) -> Result<Value> {
        let shapes = syntax.parameters.iter().map(|parameter| self.declared_shape(parameter));
        let shapes = shapes.collect::<Result<Vec<_>>>()?;
        self.meter.memory(size_of::<Closure>() + size_of_val(&shapes[..]), syntax.name)?;
        let captured = self.captured(&syntax.layout, syntax.name)?;
        let height_of = |value: &Value| match value {
            Value::Function(Function::Written(closure)) => closure.height,
            _ => 0,
        };
        let height = 1 + captured.iter().map(height_of).max().unwrap_or(0);
        if height > limits::CALL_DEPTH {
            return Err(too_deep(syntax.name));
        }
        let closure = Closure { syntax: syntax.clone(), shapes, captured, height };
        Ok(Value::Function(Function::Written(Arc::new(closure))))
    }

    pub(super) fn declared_shape(&mut self, declaration: &Declaration) -> Result<Option<Shape>> {
        let mut size = |term: &Term| {
            let operand = self.operand(term)?;
            self.as_count(&operand, 1, "a size")
        };
        Ok(match &declaration.sizes[..] {
            [] => None,
            [rows] => Some(Shape::column(size(rows)?)),
            [rows, columns, ..] => Some(Shape { rows: size(rows)?, columns: size(columns)? }),
        })
    }

    pub(crate) fn call(&mut self, function: &Function, arguments: &[Operand], at: Span) -> Result<Value> {
        match function {
            Function::Written(closure) => self.call_closure(closure, arguments, at),
            Function::Network(network) => self.call_network(network, arguments, at).map(Value::Numbers),
            Function::Builtin(builtin) => self.call_builtin(*builtin, arguments, at),
        }
    }

    fn call_closure(&mut self, closure: &Closure, arguments: &[Operand], at: Span) -> Result<Value> {
        let syntax = &*closure.syntax;
        if arguments.len() != syntax.parameters.len() {
            let wanted = count(syntax.parameters.len(), "argument", "arguments");
            let message = format!("`{}` takes {wanted}, not {}", self.quote(syntax.name), arguments.len());
            return Err(Fault::new(at, message).help(self.signature(closure)));
        }
        if self.calls == limits::CALL_DEPTH {
            return Err(too_deep(at));
        }
        // Priced so that the frames of all open calls cannot exhaust the memory.
        self.meter.time(32 * syntax.layout.slots, at)?;
        let mut frame = frame_for(&syntax.layout, &closure.captured);
        for ((parameter, &shape), argument) in syntax.parameters.iter().zip(&closure.shapes).zip(arguments) {
            let fits = match &argument.value {
                Value::Numbers(array) => array.shape == shape.unwrap_or(Shape::SCALAR),
                _ => shape.is_none(),
            };
            if !fits {
                let (name, function) = (self.quote(parameter.name), self.quote(syntax.name));
                let wanted = shape.unwrap_or(Shape::SCALAR);
                let message = format!("`{function}` takes {wanted} as `{name}`, but is given {}", argument.value);
                let mut help = self.signature(closure);
                if let (None, Value::Numbers(Array { shape: Shape { rows, columns: 1 }, .. })) =
                    (shape, &argument.value)
                {
                    help += &format!("; for a vector, write `{name}[{rows}]`");
                }
                return Err(Fault::new(argument.span, message).help(help));
            }
            frame[parameter.slot] = argument.value.clone();
        }
        let caller = std::mem::replace(&mut self.frame, frame);
        self.calls += 1;
        let result = self.block(&syntax.body, true);
        self.calls -= 1;
        self.frame = caller;
        result.map_err(|fault| fault.within(at, format!("in a call of `{}`", self.quote(syntax.name))))
    }

    fn signature(&self, closure: &Closure) -> String {
        let parameter = |(parameter, shape): (&Declaration, &Option<Shape>)| {
            let name = self.quote(parameter.name);
            match shape {
                None => name,
                Some(Shape { rows, columns: 1 }) => format!("{name}[{rows}]"),
                Some(Shape { rows, columns }) => format!("{name}[{rows}, {columns}]"),
            }
        };
        let parameters: Vec<_> = closure.syntax.parameters.iter().zip(&closure.shapes).map(parameter).collect();
        let (name, line) = (self.quote(closure.syntax.name), self.source.line(closure.syntax.name));
        format!("line {line} defines `fn {name}({})`", parameters.join(", "))
    }

    fn call_network(&mut self, network: &Network, arguments: &[Operand], at: Span) -> Result<Array> {
        let sizes: Vec<usize> = match arguments.len() {
            1 => vec![network.input_len()],
            _ => network.inputs().iter().map(|port| port.len()).collect(),
        };
        if sizes.len() != arguments.len() {
            let message =
                format!("this network takes {}, not {}", count(sizes.len(), "argument", "arguments"), arguments.len());
            return Err(Fault::new(at, message).help("to join values in one vector, write `[x; u]`"));
        }
        let mut inputs = Vec::new();
        for (position, (argument, size)) in arguments.iter().zip(sizes).enumerate() {
            let (array, wanted) = (self.as_array(argument)?, Shape::column(size));
            if array.shape != wanted {
                let message = format!("this network takes {wanted}, but is given {}", array.shape);
                let port = network.inputs().get(position).filter(|port| port.len() == size);
                let help = port.and_then(|port| tensor_advice(port.shape(), array.shape));
                return Err(Fault::new(argument.span, message).maybe_help(help));
            }
            inputs.push(array);
        }
        self.meter_network(network, &inputs, at)?;
        let outputs = match inputs[..] {
            [joined] => network.call(&joined.entries),
            _ => {
                let inputs: Vec<_> = inputs.iter().map(|input| input.entries.clone()).collect();
                let outputs = network.call_ports(&inputs).map_err(|error| Fault::new(at, error.to_string()))?;
                amn_core::Expr::concat(outputs)
            }
        };
        self.array(outputs, Shape::column(network.output_len()), at)
    }

    /// Weights are shared between calls, but constant arguments are pushed through them.
    fn meter_network(&mut self, network: &Network, inputs: &[&Array], at: Span) -> Result<()> {
        self.meter.memory(network.graph().nodes().len() * NODE_BYTES, at)?;
        self.meter.nodes(1, network.input_len() + network.output_len(), at)?;
        let Some(words) = inputs.iter().filter(|input| !input.varies()).map(|input| input.words).max() else {
            return Ok(());
        };
        let weights = |(_, node): (_, &Node)| match node {
            Node::Affine { terms, bias } => bias.len() + terms.iter().map(|term| term.0.weights().len()).sum::<usize>(),
            _ => 0,
        };
        let weights: usize = network.graph().nodes().map(weights).sum();
        self.meter.time(weights.saturating_mul(steps_for(words)), at)
    }

    /// A function as a network. One to a condition gives 1 where that holds, else 0.
    pub(crate) fn network(&mut self, function: &Function, at: Span) -> Result<Network> {
        self.traced(function, true, at)
    }

    /// A function to a vector as a network.
    pub(crate) fn network_of_numbers(&mut self, function: &Function, at: Span) -> Result<Network> {
        self.traced(function, false, at)
    }

    fn traced(&mut self, function: &Function, takes_sets: bool, at: Span) -> Result<Network> {
        if let Function::Network(network) = function {
            return Ok((**network).clone());
        }
        let inputs = self.inputs_for(function, at)?;
        let value = self.call(function, &inputs, at);
        let output = match value.map_err(|fault| fault.maybe_help(self.missing_size(function, &inputs, at)))? {
            Value::Numbers(array) if array.shape.columns == 1 && array.shape.rows > 0 => array.entries,
            Value::Condition(truth) if takes_sets => {
                self.meter.choice(truth.size, 1, at)?;
                truth.condition.select(1, 0)
            }
            value => {
                let message = format!("`{}` must return a vector, but returns {value}", self.quote(at));
                return Err(Fault::new(at, message).maybe_help(self.missing_size(function, &inputs, at)));
            }
        };
        let inputs = inputs.iter().map(|input| Ok(self.as_array(input)?.entries.clone()));
        Network::new(&inputs.collect::<Result<Vec<_>>>()?, &[output]).map_err(|error| Fault::new(at, error.to_string()))
    }

    /// For a function that fails on `inputs`: the size with which a parameter that has none would work.
    fn missing_size(&mut self, function: &Function, inputs: &[Operand], at: Span) -> Option<String> {
        const LARGEST_TRIED: usize = 64;
        let Function::Written(closure) = function else { return None };
        for position in (0..inputs.len()).filter(|&position| closure.shapes[position].is_none()) {
            let name = self.quote(closure.syntax.parameters[position].name);
            for len in 2..=LARGEST_TRIED {
                self.meter.time(super::VISIT * (inputs.len() + closure.captured.len()), at).ok()?;
                let (mut sized, mut inputs) = (Closure::clone(closure), inputs.to_vec());
                sized.shapes[position] = Some(Shape::column(len));
                inputs[position].value = Value::Numbers(self.variable(name.clone(), len, at).ok()?);
                if self.call_closure(&sized, &inputs, at).is_ok() {
                    let function = self.quote(closure.syntax.name);
                    return Some(format!(
                        "a parameter without a size is a scalar: in `fn {function}`, write `{name}[{len}]`"
                    ));
                }
            }
        }
        None
    }

    /// A new variable for each parameter.
    fn inputs_for(&mut self, function: &Function, at: Span) -> Result<Vec<Operand>> {
        let parameters: Vec<(String, Shape)> = match function {
            Function::Written(closure) => (closure.syntax.parameters.iter().zip(&closure.shapes))
                .map(|(parameter, shape)| {
                    (parameter.name.of(&self.source.text).to_owned(), shape.unwrap_or(Shape::SCALAR))
                })
                .collect(),
            Function::Network(network) => (network.inputs().iter().enumerate())
                .map(|(position, port)| (format!("x{position}"), Shape::column(port.len())))
                .collect(),
            Function::Builtin(builtin) => {
                return Err(Fault::new(at, format!("`{}` takes vectors of any size", builtin.name()))
                    .help(format!("give it one: `fn f(x[2]) = {}(x)`", builtin.name())));
            }
        };
        let input = |(name, shape): (String, Shape)| {
            if shape.columns != 1 {
                return Err(varying_parameter(&name, shape, at));
            }
            Ok(Operand { value: Value::Numbers(self.variable(name, shape.rows, at)?), span: at })
        };
        parameters.into_iter().map(input).collect()
    }
}

/// Explains an input that is a tensor of this shape, to a caller who has passed something else.
fn tensor_advice(tensor: &[usize], given: Shape) -> Option<String> {
    match tensor {
        [] | [_] | [1, _] => None,
        [batch, sample @ ..] if *batch > 1 && sample.iter().product::<usize>() == given.len() => Some(format!(
            "its input has the shape {tensor:?}, which looks like a batch of {batch}: export it with a batch size of 1"
        )),
        _ => Some(format!("its input has the shape {tensor:?}, flattened row by row")),
    }
}

fn varying_parameter(name: &str, shape: Shape, at: Span) -> Fault {
    Fault::new(at, format!("the parameter `{name}` is {shape}, but a variable must be a vector"))
}

fn too_deep(at: Span) -> Fault {
    Fault::new(at, format!("functions call each other more than {} deep", limits::CALL_DEPTH))
        .help("there is no recursion: write a `for` loop with constant bounds")
}
