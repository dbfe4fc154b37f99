#!/bin/sh
# Decides one instance, and writes sat, unsat, unknown, timeout or error to RESULT.
# Usage: run_instance.sh v1 CATEGORY MODEL PROPERTY RESULT SECONDS
# MODEL is a file, or a list such as "[('f', 'a.onnx'), ('g', 'b.onnx')]". AMN names another binary.
set -eu

if [ $# -ne 6 ] || [ "$1" != v1 ]; then
    echo "usage: $0 v1 CATEGORY MODEL PROPERTY RESULT SECONDS" >&2
    exit 1
fi
amn=${AMN:-$(dirname "$0")/../target/release/amn}

exec "$amn" verify --network="$3" --result-file="$5" --result-form=by-version --timeout="$6" -- "$4"
