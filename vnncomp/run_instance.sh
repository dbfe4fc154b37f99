#!/bin/sh
# Decides one instance, and writes sat, unsat, unknown, timeout or error to RESULT.
# Usage: run_instance.sh v1 CATEGORY MODEL PROPERTY RESULT SECONDS
set -eu

if [ $# -ne 6 ] || [ "$1" != v1 ]; then
    echo "usage: $0 v1 CATEGORY MODEL PROPERTY RESULT SECONDS" >&2
    exit 1
fi
amn=${AMN:-$(dirname "$0")/../target/release/amn}

exec "$amn" verify --network="$3" --result-file="$5" --timeout="$6" -- "$4"
