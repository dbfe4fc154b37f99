//! Each error of the library as one of the exceptions in `amn/_errors.py`.

use std::fmt::Display;

use amn::onnx::Remedy;
use pyo3::{PyErr, import_exception};

import_exception!(amn._errors, EvaluationError);
import_exception!(amn._errors, FileError);
import_exception!(amn._errors, InvalidError);
import_exception!(amn._errors, SolverError);
import_exception!(amn._errors, UnsupportedError);

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// An exception to raise. Making one needs no interpreter, so any thread may.
pub(crate) struct Error(PyErr);

impl Error {
    pub(crate) fn invalid(cause: impl Display) -> Self {
        Self(InvalidError::new_err(cause.to_string()))
    }

    pub(crate) fn file(cause: impl Display) -> Self {
        Self(FileError::new_err(cause.to_string()))
    }

    pub(crate) fn unsupported(cause: impl Display) -> Self {
        Self(UnsupportedError::new_err(cause.to_string()))
    }

    pub(crate) fn solver(cause: impl Display) -> Self {
        Self(SolverError::new_err(cause.to_string()))
    }
}

/// The value that goes with one of several names, for the argument `what`.
pub(crate) fn choose<T: Clone>(what: &str, name: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|choice| choice.0 == name);
    found.map(|choice| choice.1.clone()).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|choice| format!("'{}'", choice.0)).collect();
        Error::invalid(format!("`{what}` must be one of {}, not '{name}'", names.join(", ")))
    })
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        error.0
    }
}

impl From<PyErr> for Error {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<amn::Error> for Error {
    fn from(error: amn::Error) -> Self {
        use amn::Error::{DivisionByZero, Irrational, Solver, Undecided, Undefined, Unsupported};
        match error {
            Irrational => Self(EvaluationError::new_err("the value is irrational, so it has no exact form")),
            DivisionByZero | Undecided | Undefined(_) => Self(EvaluationError::new_err(error.to_string())),
            Unsupported(text) => Self::unsupported(text),
            Solver(text) => Self::solver(text),
            other => Self::invalid(other),
        }
    }
}

impl From<amn::control::Error> for Error {
    fn from(error: amn::control::Error) -> Self {
        match error {
            amn::control::Error::Core(error) => error.into(),
            other => Self::invalid(other),
        }
    }
}

impl From<amn::train::Error> for Error {
    fn from(error: amn::train::Error) -> Self {
        match error {
            amn::train::Error::Core(error) => error.into(),
            diverged @ amn::train::Error::Diverged { .. } => Self::solver(diverged),
            other => Self::invalid(other),
        }
    }
}

impl From<amn::run::TaskError> for Error {
    fn from(error: amn::run::TaskError) -> Self {
        Self::invalid(error)
    }
}

impl From<amn::LoadError> for Error {
    fn from(error: amn::LoadError) -> Self {
        let remedy = if let amn::LoadError::Onnx(error) = &error { error.remedy() } else { None };
        match remedy {
            Some(Remedy::InputShapes) => Self::file(format!("{error}; `input_shapes=` sets the sizes")),
            Some(Remedy::DataFolder(_)) => Self::file(format!("{error}; `data_folder=` names the weights' folder")),
            Some(Remedy::Outputs(names)) => Self::file(format!("{error}; `outputs={names:?}` does without it")),
            _ => Self::file(error),
        }
    }
}

impl From<amn::lang::Error> for Error {
    fn from(error: amn::lang::Error) -> Self {
        Self::file(error)
    }
}

impl From<amn::io::Error> for Error {
    fn from(error: amn::io::Error) -> Self {
        Self::file(error)
    }
}
