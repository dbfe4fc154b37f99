//! Certificates of amn's proofs, and their independent checker.
