#!/bin/sh
# From keys to fix: an attacker who replays the calibration signal fools plain
# calibration, and fails against the authenticated one, with or without jamming.
# One who moves clocks only between rounds beats that too, and fails against a beacon
# under the target.
# Run it from the root of the checkout, after make build.
set -eu

PATH=${BIN:-$PWD/bin}:$PATH
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp fixtures/replay.toml fixtures/jam-replay.toml fixtures/between-rounds.toml fixtures/under-target.toml "$work"
cd "$work"

say() { printf '\n== %s\n' "$*"; }

# show STATUS COMMAND prints a command and runs it. It must exit with STATUS.
show() {
	printf '$ %s\n' "$2"
	status=0
	sh -c "$2" 2>&1 || status=$?
	if [ "$status" != "$1" ]; then
		echo "demo-auth: that should have exited with status $1, not $status" >&2
		exit 1
	fi
}

echo "The transmitter is at x 3333.3, y -889.1. An attacker moves the clock of S1 by 2.47 µs."
echo "To hide that, the calibration signal is replayed 20 dB louder."

say "Plain calibration is fooled: it trusts S1, and the fix is hundreds of metres off"
show 0 "capture --scene replay.toml | xcorr | locate --format table"

say "The control center makes keys and issues challenges; the source answers them"
show 0 "calsource keygen K"
show 0 "calsource challenge --keys K/center --responses 160 --log L > challenges"
show 0 "calsource emit --keys K/source < challenges > B"

say "Against the authenticated signal, the same attack fails"
show 0 "capture --scene replay.toml --beacon B | xcorr --responses L | locate --format table"

say "It also fails when 45% of the signal is jammed, so that only the replay is heard"
show 0 "capture --scene jam-replay.toml --beacon B | xcorr --responses L | locate --format table"

say "The source cannot be made to answer again"
show 1 "calsource emit --keys K/source < challenges > again"

say "A recording of that round does not pass for the next, and there is then no fix"
show 0 "calsource challenge --keys K/center --responses 160 --log L2 > challenges2"
show 3 "capture --scene jam-replay.toml --beacon B | xcorr --responses L2 | locate --format table"

say "Another attacker moves all clocks only while the target is on. No round sees that, and the fix is 512 m off"
show 0 "capture --scene between-rounds.toml --beacon B | xcorr --responses L | locate --method correct --format table"

say "With the beacon in the same samples as the target, the same attack fails. Windows 1 and 5 have no target"
show 0 "capture --scene under-target.toml --beacon B | xcorr --reference CS --responses L | locate --network under-target.toml --method correct --format table"
