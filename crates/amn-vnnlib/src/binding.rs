//! Matching declared variables with the ports of networks.

use amn_core::{Expr, FinalActivation, Network, Port};
use amn_io::Error;

use crate::activation::{Span, fits_output};
use crate::assertions::Entry;
use crate::{Declaration, Role, Variable};

/// The network that stands for one [`Declaration`].
///
/// Its outputs are the declared outputs followed by the hidden variables, each in declared order.
#[derive(Clone, Debug)]
#[must_use]
pub struct Binding {
    network: Network,
    activations: Vec<(usize, FinalActivation)>,
}

impl Binding {
    /// The property speaks of this network's own outputs.
    pub fn new(network: &Network) -> Self {
        network.clone().into()
    }

    /// The property speaks of `activation` applied to the output with this index.
    pub fn with_final_activation(mut self, output: usize, activation: FinalActivation) -> Self {
        self.activations.retain(|known| known.0 != output);
        self.activations.push((output, activation));
        self
    }
}

impl From<Network> for Binding {
    fn from(network: Network) -> Self {
        Self { network, activations: Vec::new() }
    }
}

/// Every declared variable as an expression, by its number.
#[derive(Default)]
pub(crate) struct Bound {
    pub inputs: Vec<Expr>,
    pub values: Vec<Expr>,
    /// For each variable, its activations with the index at which each ends.
    spans: Vec<Vec<(Span, usize)>>,
}

impl Bound {
    pub(crate) fn add(&mut self, declaration: &Declaration, binding: &Binding) -> Result<(), Error> {
        let network = &binding.network;
        let is_flat = declaration.name.is_none();
        if is_flat {
            check_sizes(declaration, network)?;
        } else {
            check_ports(declaration, network)?;
        }
        let variable = |variable: &Variable| Expr::variable(&variable.name, variable.size());
        let inputs: Vec<Expr> = declaration.variables_of(Role::Input).map(variable).collect();
        let outputs = if is_flat {
            vec![network.call(&inputs[0])]
        } else {
            network.call_ports(&inputs).map_err(|error| Error::new(error.to_string()))?
        };
        for &(output, activation) in &binding.activations {
            if !network.outputs().get(output).is_some_and(|port| fits_output(activation, port.len())) {
                return Err(Error::new(format!("{activation:?} does not fit output {output} of the network")));
            }
        }
        let (mut next_input, mut next_output) = (0.., 0..);
        let mut next_hidden = declaration.variables_of(Role::Output).count()..;
        for variable in &declaration.variables {
            let (values, position) = match variable.role {
                Role::Input => (&inputs, next_input.next()),
                Role::Output => (&outputs, next_output.next()),
                Role::Hidden => (&outputs, next_hidden.next()),
            };
            let position = position.unwrap_or_default();
            let covers = |output: usize| variable.role != Role::Input && (is_flat || output == position);
            let spans = binding.activations.iter().filter(|known| covers(known.0)).map(|&(output, activation)| {
                let start = if is_flat { network.outputs()[..output].iter().map(Port::len).sum() } else { 0 };
                (
                    Span { activation, variable: self.values.len() as u32, start },
                    start + network.outputs()[output].len(),
                )
            });
            self.spans.push(spans.collect());
            self.values.push(values[position].clone());
        }
        self.inputs.extend(inputs);
        Ok(())
    }

    /// For each variable, whether it is free of final activations.
    pub(crate) fn unactivated(&self) -> Vec<bool> {
        self.spans.iter().map(Vec::is_empty).collect()
    }

    pub(crate) fn span_of(&self, entry: Entry) -> Option<Span> {
        let covers = |(span, end): &&(Span, usize)| (span.start..*end).contains(&(entry.index as usize));
        self.spans[entry.variable as usize].iter().find(covers).map(|found| found.0)
    }
}

fn check_sizes(declaration: &Declaration, network: &Network) -> Result<(), Error> {
    let sizes = [("inputs", network.input_len()), ("outputs", network.output_len())];
    for (variable, (what, size)) in declaration.variables.iter().zip(sizes) {
        let (name, declared) = (&variable.name, variable.size());
        if declared != size {
            let last = declared - 1;
            let message =
                format!("the property declares {declared} {what} (up to `{name}_{last}`), but the network has {size}");
            return Err(Error::new(message).at(variable.place));
        }
    }
    Ok(())
}

fn check_ports(declaration: &Declaration, network: &Network) -> Result<(), Error> {
    let inputs: Vec<_> = declaration.variables_of(Role::Input).collect();
    let outputs: Vec<_> =
        declaration.variables_of(Role::Output).chain(declaration.variables_of(Role::Hidden)).collect();
    let hidden = declaration.variables_of(Role::Hidden).count();
    for (what, variables, ports, extra) in
        [("input", inputs, network.inputs(), 0), ("output", outputs, network.outputs(), hidden)]
    {
        if variables.len() != ports.len() {
            let (declared, found) = (variables.len() - extra, ports.len().saturating_sub(extra));
            let message = format!("this network declares {declared} {what} tensors, but its model has {found}");
            return Err(Error::new(message).at(declaration.place));
        }
        if let Some((variable, port)) = variables.iter().zip(ports).find(|(variable, port)| !fits(variable, port)) {
            let (name, shape, theirs, their_shape) = (&variable.name, &variable.shape, port.name(), port.shape());
            let message = format!("`{name}` has the shape {shape:?}, but the model's `{theirs}` has {their_shape:?}");
            return Err(Error::new(message).at(variable.place));
        }
    }
    Ok(())
}

/// Axes of length 1 do not change what an index means, and a flat port has no order to contradict.
fn fits(variable: &Variable, port: &Port) -> bool {
    let long_axes = |shape: &[usize]| shape.iter().copied().filter(|&axis| axis != 1).collect::<Vec<_>>();
    long_axes(&variable.shape) == long_axes(port.shape()) || port.shape() == [variable.size()]
}
