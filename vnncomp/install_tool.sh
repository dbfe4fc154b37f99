#!/bin/sh
# Builds amn for VNN-COMP. Usage: install_tool.sh v1
set -eu

[ "${1:-}" = v1 ] || { echo "usage: $0 v1" >&2; exit 1; }
cd "$(dirname "$0")/.."
PATH="$HOME/.cargo/bin:$PATH"

if ! command -v cc >/dev/null; then
    echo "installing a linker: apt-get install build-essential curl" >&2
    elevate=$([ "$(id -u)" = 0 ] || echo sudo)
    $elevate apt-get update
    $elevate apt-get install -y build-essential curl
fi
if ! command -v cargo >/dev/null; then
    echo "installing Rust with rustup" >&2
    curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- -y --profile minimal
fi

cargo build --release --package amn-cli --target-dir target
