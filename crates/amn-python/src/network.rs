//! Networks: building, loading, calling and evaluating.

use std::path::PathBuf;

use amn::control::Plant;
use amn::onnx::ImportOptions;
use amn::train::Trainable;
use amn::verify::Sources;
use amn::{LoadedNetwork, Port};
use pyo3::prelude::*;

use crate::error::{Error, Result};
use crate::expr::Vector;
use crate::job::interruptibly;
use crate::numbers::{Exact, read_rows, write_floats};

/// A batch is evaluated in blocks of this many rows, between which Ctrl-C is noticed.
const BLOCK_ROWS: usize = 256;

#[pyclass(frozen, from_py_object, module = "amn._native")]
#[derive(Clone)]
pub(crate) struct Network(pub(crate) amn::Network);

/// How a network's file is read.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Reading {
    input_shapes: Vec<Vec<usize>>,
    outputs: Vec<String>,
    data_folder: Option<PathBuf>,
    bare: bool,
}

/// Each model's file, with its name in the property if it needs one.
pub(crate) type Models = Vec<(Option<String>, PathBuf)>;

impl Reading {
    pub(crate) fn sources(self, models: Models) -> Sources {
        let sources = Sources::new().with_input_shapes(self.input_shapes).with_outputs(self.outputs);
        let sources = self.data_folder.into_iter().fold(sources, Sources::with_data_folder);
        models.into_iter().fold(sources.with_bare_networks(self.bare), |sources, (name, model)| match name {
            Some(name) => sources.with_named_network(name, model),
            None => sources.with_network(model),
        })
    }

    fn load(self, path: PathBuf) -> Result<LoadedNetwork> {
        let options = ImportOptions::new().with_input_shapes(self.input_shapes).with_outputs(self.outputs);
        let options = self.data_folder.into_iter().fold(options, ImportOptions::with_data_folder);
        let load = if self.bare { LoadedNetwork::load_bare } else { LoadedNetwork::load_with };
        Ok(load(path, &options)?)
    }
}

fn describe(ports: &[Port]) -> Vec<(String, Vec<usize>)> {
    ports.iter().map(|port| (port.name().to_owned(), port.shape().to_vec())).collect()
}

#[pymethods]
impl Network {
    /// The function from the variables `inputs`, which have these shapes, to `output`.
    #[new]
    fn new(inputs: Vec<Vector>, shapes: Vec<Vec<usize>>, output: &Vector) -> Result<Self> {
        let inputs: Vec<_> = inputs.into_iter().map(|input| input.0).collect();
        let flat = amn::Network::new(&inputs, std::slice::from_ref(&output.0))?;
        let shaped = flat.inputs().iter().zip(shapes).map(|(port, shape)| Port::new(port.name(), shape, port.node()));
        Ok(Self(flat.with_ports(shaped.collect(), flat.outputs().to_vec())?))
    }

    /// The network in a file, with any warnings about it.
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, reading: Reading) -> Result<(Self, Vec<String>)> {
        let loaded = interruptibly(py, move |_| reading.load(path))?;
        Ok((Self(loaded.network().clone()), loaded.warnings().to_vec()))
    }

    #[staticmethod]
    fn multilayer(widths: Vec<usize>, seed: u64) -> Result<Self> {
        Ok(Self(Trainable::multilayer(&widths, seed)?.to_network()))
    }

    #[staticmethod]
    fn zero_order_hold(a: &Vector, b: &Vector, states: usize, inputs: usize, period: Exact) -> Result<Self> {
        let plant = Plant::zero_order_hold(a.to_matrix(states, states)?, b.to_matrix(states, inputs)?, period.0)?;
        Ok(Self(plant.network().clone()))
    }

    #[staticmethod]
    fn from_json(py: Python<'_>, text: &str) -> Result<Self> {
        Ok(Self(py.detach(|| amn::Network::from_json(text))?))
    }

    fn to_json(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.to_json())
    }

    #[getter]
    fn inputs(&self) -> Vec<(String, Vec<usize>)> {
        describe(self.0.inputs())
    }

    #[getter]
    fn input_size(&self) -> usize {
        self.0.input_len()
    }

    #[getter]
    fn output_size(&self) -> usize {
        self.0.output_len()
    }

    fn call(&self, argument: &Vector) -> Result<Vector> {
        Vector::checked(self.0.call(&argument.0))
    }

    /// The outputs for each of `count` rows of floats.
    fn evaluate(&self, py: Python<'_>, rows: &[u8], count: usize) -> Result<Vec<u8>> {
        let (network, points) = (self.0.clone(), read_rows(rows, count, self.0.input_len())?);
        // A simulation calls this at every step, and should not start a thread each time.
        if count == 1 {
            return Ok(write_floats(py.detach(|| network.evaluate_batch(points.view()))?));
        }
        interruptibly(py, move |budget| {
            let mut outputs = Vec::new();
            for block in points.axis_chunks_iter(amn::ndarray::Axis(0), BLOCK_ROWS) {
                if budget.is_cancelled() {
                    return Err(Error::solver("interrupted"));
                }
                outputs.extend(write_floats(network.evaluate_batch(block)?));
            }
            Ok(outputs)
        })
    }
}
