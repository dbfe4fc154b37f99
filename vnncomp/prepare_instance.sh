#!/bin/sh
# Checks that an instance can be run; amn converts and caches nothing beforehand.
# Usage: prepare_instance.sh v1 CATEGORY MODEL PROPERTY
set -eu

if [ $# -ne 4 ] || [ "$1" != v1 ]; then
    echo "usage: $0 v1 CATEGORY MODEL PROPERTY" >&2
    exit 1
fi
amn=${AMN:-$(dirname "$0")/../target/release/amn}

[ -x "$amn" ] || { echo "$amn is not built; run install_tool.sh v1" >&2; exit 1; }
for file in "$3" "$4"; do
    case $file in \[*) continue ;; esac # amn reads a list of networks itself.
    [ -r "$file" ] || { echo "cannot read $file" >&2; exit 1; }
done
