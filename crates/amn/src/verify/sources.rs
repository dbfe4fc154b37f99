//! Finding and loading the model of each declared network.

use std::path::{Path, PathBuf};

use amn_io::{Error, excerpt};
use amn_onnx::{ElementType, ImportOptions};
use amn_vnnlib::{Declaration, Property, Role, Variable, Version};

use crate::{LoadError, LoadedNetwork};

/// Where the networks of a property come from. A model is named as for [`LoadedNetwork::load`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Sources {
    models: Vec<(Option<String>, PathBuf)>,
    tolerance: Option<f64>,
    input_shapes: Vec<Vec<usize>>,
    outputs: Vec<String>,
    data_folder: Option<PathBuf>,
    is_bare: bool,
}

impl Sources {
    /// No networks yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the model of a property that needs only one.
    pub fn with_network(mut self, model: impl Into<PathBuf>) -> Self {
        self.models.push((None, model.into()));
        self
    }

    /// Gives the model of the network that the property declares under `name`.
    pub fn with_named_network(mut self, name: impl Into<String>, model: impl Into<PathBuf>) -> Self {
        self.models.push((Some(name.into()), model.into()));
        self
    }

    /// Replaces sigmoid and tanh by piecewise-affine functions within `tolerance` of them, wherever
    /// more than their order counts. The verdict is then about the approximation, and not about the model.
    pub fn with_approximation(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Settles the sizes that an ONNX model leaves open, with one shape for each input. A VNN-LIB 2
    /// property takes none, since it declares its own.
    pub fn with_input_shapes(self, shapes: impl IntoIterator<Item = impl Into<Vec<usize>>>) -> Self {
        Self { input_shapes: shapes.into_iter().map(Into::into).collect(), ..self }
    }

    /// Imports only these tensors of each ONNX model, as its outputs: see [`ImportOptions::with_outputs`].
    pub fn with_outputs(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { outputs: names.into_iter().map(Into::into).collect(), ..self }
    }

    /// Names the folder that holds the external weights of ONNX models: see [`ImportOptions::with_data_folder`].
    pub fn with_data_folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { data_folder: Some(folder.into()), ..self }
    }

    /// Reads `.nnet` files without their input limits and their normalisation: see [`LoadedNetwork::load_bare`].
    pub fn with_bare_networks(self, is_bare: bool) -> Self {
        Self { is_bare, ..self }
    }

    pub(super) fn approximates(&self) -> bool {
        self.tolerance.is_some()
    }

    pub(crate) fn load_model(&self, model: &Path, options: &ImportOptions) -> Result<LoadedNetwork, LoadError> {
        if self.is_bare { LoadedNetwork::load_bare(model, options) } else { LoadedNetwork::load_with(model, options) }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.models.is_empty()
    }

    pub(crate) fn import_options(&self) -> ImportOptions {
        let options = ImportOptions::new().with_input_shapes(self.input_shapes.clone()).with_outputs(&self.outputs);
        let options = self.data_folder.iter().fold(options, ImportOptions::with_data_folder);
        self.tolerance.into_iter().fold(options, ImportOptions::with_approximation)
    }

    /// One network for each declaration of the property in the file `path`.
    pub(crate) fn load(&self, property: &Property, path: &Path, strips: bool) -> Result<Vec<LoadedNetwork>, LoadError> {
        let declarations = property.declarations();
        if property.version() != Version::One && !self.input_shapes.is_empty() {
            return Err(Error::new("VNN-LIB 2 declares the shapes of its inputs; give no others").in_file(path).into());
        }
        let models = self.assign(property).map_err(|error| error.in_file(path))?;
        let mut networks: Vec<LoadedNetwork> = Vec::new();
        for (declaration, model) in declarations.iter().zip(models) {
            let hidden = hidden_names(declaration);
            let loaded = match declaration.equal_to() {
                Some(twin) if hidden == hidden_names(&declarations[twin]) => networks[twin].clone(),
                _ => {
                    let mut options =
                        self.import_options().with_final_activations_stripped(strips).with_hidden_outputs(hidden);
                    if property.version() != Version::One {
                        let inputs = declaration.variables_of(Role::Input);
                        options =
                            options.with_input_shapes(inputs.map(|input| input.shape().to_vec()).collect::<Vec<_>>());
                    }
                    self.load_model(model, &options)?
                }
            };
            check_types(declaration, &loaded).map_err(|error| error.in_file(path))?;
            networks.push(loaded);
        }
        Ok(networks)
    }

    /// The model of each declaration.
    fn assign(&self, property: &Property) -> Result<Vec<&Path>, Error> {
        let declarations = property.declarations();
        let needs_one = declarations.iter().filter(|declaration| declaration.equal_to().is_none()).count() == 1;
        let label = |declaration: &Declaration| match declaration.name() {
            Some(name) => format!("the network `{name}`"),
            None => "the network".to_owned(),
        };
        let mut models: Vec<Option<&Path>> = vec![None; declarations.len()];
        for (name, model) in &self.models {
            let found = match name {
                Some(name) if property.version() != Version::One => {
                    declarations.iter().position(|declaration| declaration.name() == Some(name))
                }
                _ => needs_one.then_some(0),
            };
            let index = found.ok_or_else(|| {
                let names: Vec<_> = declarations.iter().filter_map(Declaration::name).map(excerpt).collect();
                let names = names.join(", ");
                Error::new(match name {
                    Some(name) => format!("no network {} is declared, only {names}", excerpt(name)),
                    None => format!("several networks are declared ({names}); give each model as NAME=MODEL"),
                })
            })?;
            let declaration = &declarations[index];
            let refuse = |problem| Error::new(format!("{} {problem}", label(declaration))).at(declaration.place());
            if models[index].replace(model).is_some() {
                return Err(refuse("is given two models"));
            }
        }
        let model_of = |(index, declaration): (usize, &Declaration)| {
            let owner = declaration.equal_to().unwrap_or(index);
            let model = models[owner].ok_or_else(|| {
                let advice = declarations[owner].name().map(|name| format!("; give it as `{name}=MODEL`"));
                Error::new(format!(
                    "no model is given for {}{}",
                    label(&declarations[owner]),
                    advice.unwrap_or_default()
                ))
            })?;
            if models[index].is_some_and(|own| !is_same_file(own, model)) {
                let problem =
                    "is equal to another, so it takes no model of its own: leave it out, or name the same file";
                return Err(Error::new(format!("{} {problem}", label(declaration))).at(declaration.place()));
            }
            Ok(model)
        };
        declarations.iter().enumerate().map(model_of).collect()
    }
}

fn is_same_file(first: &Path, second: &Path) -> bool {
    first == second || first.canonicalize().is_ok_and(|first| second.canonicalize().is_ok_and(|second| first == second))
}

fn hidden_names(declaration: &Declaration) -> Vec<String> {
    declaration.variables().iter().filter_map(Variable::tensor_name).map(str::to_owned).collect()
}

fn check_types(declaration: &Declaration, loaded: &LoadedNetwork) -> Result<(), Error> {
    let refuse = |variable: &Variable, problem: &str| {
        Err(Error::new(format!("`{}` {problem}", variable.name())).at(variable.place()))
    };
    for variable in declaration.variables() {
        if !variable.is_real() && variable.element_type().parse::<ElementType>().is_err() {
            return refuse(variable, &format!("has the unsupported type `{}`", variable.element_type()));
        }
        if variable.role() == Role::Hidden && loaded.onnx().is_none() {
            return refuse(variable, "is hidden, but only an ONNX model has named inner tensors");
        }
    }
    let Some(model) = loaded.onnx() else { return Ok(()) };
    let outputs = declaration.variables_of(Role::Output).chain(declaration.variables_of(Role::Hidden));
    let inputs = declaration.variables_of(Role::Input).zip(model.input_types());
    for (variable, kind) in inputs.chain(outputs.zip(model.output_types())) {
        let declared = variable.element_type();
        if !variable.is_real() && declared != kind.to_string() {
            return refuse(
                variable,
                &format!("is declared {declared}, but the model has {kind}; write that, or `real`"),
            );
        }
    }
    Ok(())
}
