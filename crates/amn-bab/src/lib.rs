//! The native branch-and-bound solver of amn.
