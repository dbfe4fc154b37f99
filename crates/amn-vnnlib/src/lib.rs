//! VNN-LIB properties as amn queries.
