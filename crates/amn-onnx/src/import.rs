//! From a file to a network: options, ports and the result.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use amn_core::{Expr, FinalActivation, Network, Port};

use crate::approximation::TOLERANCES;
use crate::error::{Fault, Result, ensure, invalid};
use crate::interpret::{Item, Scope, Session};
use crate::proto::{self, ValueInfo};
use crate::stored::Loader;
use crate::tensor::{Tensor, shape};
use crate::{Approximation, ElementType, Error, Remedy, advice};

/// The network in an ONNX file, which may be gzipped. It computes exactly the model's function.
///
/// # Errors
/// If the file is unreadable, damaged or past a limit, or if an output needs an operator that is
/// not supported.
pub fn load(path: impl AsRef<Path>) -> std::result::Result<Network, Error> {
    load_with(path, &ImportOptions::new()).map(Imported::into_network)
}

/// As [`load`], with options.
///
/// # Errors
/// As [`load`], and if an option does not fit the model.
pub fn load_with(path: impl AsRef<Path>, options: &ImportOptions) -> std::result::Result<Imported, Error> {
    let path = path.as_ref();
    let imported =
        amn_io::open(path).map_err(Into::into).and_then(|mut file| import(&mut file, path.parent(), options));
    imported.map_err(|fault| Error::new(fault, Some(path)))
}

/// As [`load_with`], for a model in memory that is not gzipped.
///
/// # Errors
/// As [`load_with`]. External data is refused without [`ImportOptions::with_data_folder`].
pub fn from_bytes(mut bytes: &[u8], options: &ImportOptions) -> std::result::Result<Imported, Error> {
    import(&mut bytes, None, options).map_err(|fault| Error::new(fault, None))
}

/// How to import a model. The defaults give exactly its function, or an error.
#[derive(Debug, Clone, Default)]
pub struct ImportOptions {
    strips: bool,
    pub(crate) tolerance: Option<f64>,
    outputs: Vec<String>,
    hidden_outputs: Vec<String>,
    input_shapes: Vec<Vec<usize>>,
    data_folder: Option<PathBuf>,
}

impl ImportOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Leaves out a sigmoid, tanh or softmax that gives an output, and reports it in
    /// [`Imported::final_activation`]. Stripping comes before approximating.
    #[must_use]
    pub fn with_final_activations_stripped(mut self, strip: bool) -> Self {
        self.strips = strip;
        self
    }

    /// Replaces sigmoid and tanh by piecewise-affine functions that are everywhere within
    /// `tolerance` (from 1e-6 to 0.5) of them, and reports it in [`Imported::approximation`]. Answers
    /// are then about the approximation; without this option they are about the model.
    #[must_use]
    pub fn with_approximation(mut self, tolerance: f64) -> Self {
        self.tolerance = Some(tolerance);
        self
    }

    /// Makes the tensors of these names the outputs, in this order, and imports only what they need. They may be
    /// outputs of the model or inner tensors. Without any name, the outputs are the model's. The inputs all stay.
    #[must_use]
    pub fn with_outputs(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.outputs = names.into_iter().map(Into::into).collect();
        self
    }

    /// Adds the tensors of these names as outputs, after the model's own and treated like them.
    #[must_use]
    pub fn with_hidden_outputs(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.hidden_outputs = names.into_iter().map(Into::into).collect();
        self
    }

    /// Shapes for the inputs, in their order. They settle only what the model leaves open.
    #[must_use]
    pub fn with_input_shapes(mut self, shapes: impl IntoIterator<Item = impl Into<Vec<usize>>>) -> Self {
        self.input_shapes = shapes.into_iter().map(Into::into).collect();
        self
    }

    /// The folder that external data must be in, instead of the model file's own. A file is looked for there, and
    /// then beside the model, where it must be a symbolic link into that folder.
    #[must_use]
    pub fn with_data_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.data_folder = Some(folder.into());
        self
    }
}

/// A network, with what a caller must know to interpret it.
#[derive(Debug, Clone)]
pub struct Imported {
    network: Network,
    input_types: Vec<ElementType>,
    output_types: Vec<ElementType>,
    stripped: Vec<Option<FinalActivation>>,
    approximation: Option<Approximation>,
    warnings: Vec<String>,
}

impl Imported {
    /// The network, with the model's names and shapes on its ports.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The network alone.
    pub fn into_network(self) -> Network {
        self.network
    }

    /// The type of each input port.
    pub fn input_types(&self) -> &[ElementType] {
        &self.input_types
    }

    /// The type of each output port, hidden ones included.
    pub fn output_types(&self) -> &[ElementType] {
        &self.output_types
    }

    /// The activation that the model applies to the output port with this number and the network does not.
    pub fn final_activation(&self, output: usize) -> Option<FinalActivation> {
        *self.stripped.get(output)?
    }

    /// Present if any activation was approximated.
    pub fn approximation(&self) -> Option<&Approximation> {
        self.approximation.as_ref()
    }

    /// What else a user should know. Where the ONNX standard and onnxruntime give a node different functions, a
    /// warning names the node and says which of the two the network follows.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

fn import(source: &mut dyn Read, folder: Option<&Path>, options: &ImportOptions) -> Result<Imported> {
    let tolerance = options.tolerance.unwrap_or(*TOLERANCES.end());
    ensure!(
        TOLERANCES.contains(&tolerance),
        "the tolerance of an approximation must be from 1e-6 to 0.5, not {tolerance}"
    );
    let model = proto::decode(source)?;
    build(&model, folder, options).map_err(|refusal| advice::keep_only(refusal.fault, &refusal.unaffected))
}

struct Refusal<'a> {
    fault: Fault,
    /// The outputs that could be imported alone.
    unaffected: Vec<&'a str>,
}

impl<T: Into<Fault>> From<T> for Refusal<'_> {
    fn from(fault: T) -> Self {
        Self { fault: fault.into(), unaffected: Vec::new() }
    }
}

fn build<'a>(
    model: &'a proto::Model,
    folder: Option<&Path>,
    options: &'a ImportOptions,
) -> std::result::Result<Imported, Refusal<'a>> {
    let Some(graph) = &model.graph else { return Err(invalid!("not an ONNX model: it has no graph").into()) };
    let session = Session::new(model, options, Loader::new(folder, options.data_folder.as_deref()));
    let mut scope = Scope::new(&model.opsets);

    let stored: HashSet<_> = graph.initializers.iter().map(|tensor| &*tensor.name).collect();
    let (mut inputs, mut variables) = (Vec::new(), Vec::new());
    for (number, info) in graph.inputs.iter().filter(|info| !stored.contains(&*info.name)).enumerate() {
        let (variable, tensor) = input(info, options.input_shapes.get(number))
            .map_err(|fault| fault.about(format_args!("input {:?}", info.name)))?;
        session.charge(tensor.len())?;
        scope.define(&info.name, Ok(tensor.clone().into()))?;
        inputs.push((&*info.name, tensor));
        variables.push(variable);
    }
    let chosen: Vec<&str> = match &options.outputs[..] {
        [] => graph.outputs.iter().map(|info| &*info.name).collect(),
        names => names.iter().map(String::as_str).collect(),
    };
    let wanted = || chosen.iter().copied().chain(options.hidden_outputs.iter().map(String::as_str));
    session.run_graph(graph, Some(&graph.needed_for(wanted())), &mut scope)?;

    if chosen.is_empty() {
        return Err(invalid!("the model has no outputs").into());
    }
    for (names, role) in [(&options.outputs, "an output"), (&options.hidden_outputs, "a hidden output")] {
        if let Some(name) = names.iter().find(|name| !scope.defines(name)) {
            return Err(advice::unknown_output(graph, name, role).into());
        }
    }
    let refuse = |fault: Fault| {
        let is_variable = |item: Item| item.tensor(&session).is_ok_and(|tensor| !tensor.is_constant());
        let is_fine = |name: &&str| !fault.is_limit() && scope.get(name).is_ok_and(is_variable);
        Refusal { unaffected: chosen.iter().copied().filter(is_fine).collect(), fault }
    };
    let (mut outputs, mut stripped) = (Vec::new(), Vec::new());
    for name in wanted() {
        let item = scope.get(name).map_err(refuse)?;
        item.outline().map_err(|fault| fault.about(format_args!("output {name:?}")))?;
        let (tensor, activation) = match &item {
            Item::Smooth(smooth) if options.strips => (&smooth.operand, Some(smooth.activation)),
            _ => (item.tensor(&session).map_err(refuse)?, None),
        };
        session.charge(tensor.len())?;
        outputs.push((name, tensor.clone()));
        stripped.push(activation);
    }

    let values = outputs
        .iter()
        .map(|(name, tensor)| tensor.expr().map_err(|fault| fault.about(format_args!("output {name:?}"))));
    let network = Network::new(&variables, &values.collect::<Result<Vec<_>>>()?)?;
    let ports = |named: &[(&str, Tensor)], plain: &[Port]| {
        named.iter().zip(plain).map(|((name, tensor), port)| Port::new(*name, tensor.shape(), port.node())).collect()
    };
    let types = |named: &[(&str, Tensor)]| named.iter().map(|(_, tensor)| tensor.element_type()).collect();
    let count = session.approximated.get();
    Ok(Imported {
        network: network.with_ports(ports(&inputs, network.inputs()), ports(&outputs, network.outputs()))?,
        input_types: types(&inputs),
        output_types: types(&outputs),
        stripped,
        warnings: session.warnings(),
        approximation: options.tolerance.filter(|_| count > 0).map(|tolerance| Approximation { tolerance, count }),
    })
}

fn input(info: &ValueInfo, given: Option<&Vec<usize>>) -> Result<(Expr, Tensor)> {
    ensure!(info.element_type != 0, "only a tensor of a declared type can be an input");
    let shape = match &info.shape {
        Some(dims) => close(dims, given.filter(|given| given.len() == dims.len()))?,
        None => given.cloned().ok_or_else(|| invalid!("it has no shape").with_remedy(Remedy::InputShapes))?,
    };
    let variable = Expr::variable(&*info.name, shape::volume(&shape)?);
    Ok((variable.clone(), Tensor::variable(variable, &shape, ElementType::from_code(info.element_type)?)?))
}

/// Settles the open dimensions. Without a given shape there may be one, the batch, which becomes 1.
fn close(dims: &[i64], given: Option<&Vec<usize>>) -> Result<Vec<usize>> {
    // Some exporters write an open batch size as 0.
    let is_open = |axis: usize| dims[axis] < 0 || dims[axis] == 0 && axis == 0;
    let open: Vec<_> = (0..dims.len()).filter(|&axis| is_open(axis)).collect();
    if given.is_none() && open.len() > 1 {
        let fault = invalid!("its axes {open:?} have open sizes, and only one, the batch, is taken to be 1");
        return Err(fault.with_remedy(Remedy::InputShapes));
    }
    let size = |axis| {
        if is_open(axis) { Ok(given.map_or(1, |given| given[axis])) } else { shape::size(dims[axis], "a dimension") }
    };
    (0..dims.len()).map(size).collect()
}
