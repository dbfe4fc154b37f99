//! The networks and variables that a property declares.

use amn_io::Place;

/// The interface that a property expects of one network.
#[derive(Clone, Debug)]
pub struct Declaration {
    pub(crate) name: Option<String>,
    pub(crate) equal_to: Option<usize>,
    pub(crate) variables: Vec<Variable>,
    pub(crate) place: Place,
}

impl Declaration {
    /// The network's name. VNN-LIB 1.0 gives it none.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The index of the earlier declaration whose model this one shares.
    pub fn equal_to(&self) -> Option<usize> {
        self.equal_to
    }

    /// The variables in declared order. VNN-LIB 1.0 has two: `X`, all inputs joined, and `Y`.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Where the declaration starts.
    pub fn place(&self) -> Place {
        self.place
    }

    /// The variables that have this role, in declared order.
    pub fn variables_of(&self, role: Role) -> impl Iterator<Item = &Variable> {
        self.variables.iter().filter(move |variable| variable.role == role)
    }
}

/// A declared tensor.
#[derive(Clone, Debug)]
pub struct Variable {
    pub(crate) name: String,
    pub(crate) role: Role,
    pub(crate) element_type: String,
    pub(crate) shape: Vec<usize>,
    pub(crate) tensor_name: Option<String>,
    pub(crate) place: Place,
}

/// What a variable is to its network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// An input.
    Input,
    /// An intermediate tensor.
    Hidden,
    /// An output.
    Output,
}

impl Variable {
    /// The name in the property.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it is an input, hidden or an output.
    pub fn role(&self) -> Role {
        self.role
    }

    /// The element type as written, such as `float32` or `real`.
    pub fn element_type(&self) -> &str {
        &self.element_type
    }

    /// Whether the element type is `real`, which goes with a model of any type.
    pub fn is_real(&self) -> bool {
        self.element_type.eq_ignore_ascii_case("real")
    }

    /// The dimensions; none for a scalar.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// For a hidden variable, the name of its tensor in the model.
    pub fn tensor_name(&self) -> Option<&str> {
        self.tensor_name.as_deref()
    }

    /// Where the variable is declared.
    pub fn place(&self) -> Place {
        self.place
    }

    pub(crate) fn size(&self) -> usize {
        self.shape.iter().product()
    }
}
