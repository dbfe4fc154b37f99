//! The tests that every back-end must pass.
