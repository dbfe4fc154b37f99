//! Linear programs, fast in floats and exact on demand.
