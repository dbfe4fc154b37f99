//! The model language of amn.
