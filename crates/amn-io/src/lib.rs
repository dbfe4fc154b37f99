//! Files as people save them: gzip, encodings, CSV, size limits and atomic writes.
