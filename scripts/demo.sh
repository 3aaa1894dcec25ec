#!/bin/sh
# Locates one transmitter three ways while an attacker holds one clock 2.47 µs off.
# Run it from the folder that holds bin/ and fixtures/.
set -eu

say() { printf '\n== %s\n' "$1"; }
measurements=$(bin/capture --scene fixtures/weak-attack.toml | bin/xcorr)
fix() { printf '%s\n' "$measurements" | bin/locate --format table --method "$1"; }

echo "A transmitter stands at x 3333.3, y -889.1. An attacker has moved the clock of S1 by 2.47 µs."
say "naive believes every clock, and lands hundreds of metres off"
fix naive
say "robust tests the clocks against a known transmitter, and leaves S1 out"
fix robust
say "correct subtracts the measured offset, and keeps all four sensors"
fix correct
