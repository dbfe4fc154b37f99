//! ONNX import and export for affine multiplexing networks.
