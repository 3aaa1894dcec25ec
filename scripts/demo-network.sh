#!/bin/sh
# Plays a standing network on this machine: a NATS server on loopback, four sites, two
# workers and a locator. One worker is killed on the way, and the fixes are still the pipe's.
# Run it from the root of the checkout, after make build.
set -eu

PATH=${BIN:-$PWD/bin}:$PATH:/usr/sbin
if ! command -v nats-server >/dev/null; then
	echo "demo-network: it needs nats-server; on Debian, run: apt install nats-server" >&2
	exit 1
fi
work=$(mktemp -d)
started=
trap 'kill $started 2>/dev/null || true; wait; rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
awk '{ print } /^window = / { print "windows = 12" }' fixtures/weak-attack.toml >"$work/scene.toml"
cd "$work"

say() { printf '\n== %s\n' "$*"; }

# start COMMAND... prints a command, and runs it in the background.
start() {
	printf '$ %s &\n' "$*" >&2
	"$@" &
	started="$started $!"
}

# await COMMAND... waits up to a minute for a command to succeed.
await() {
	tries=0
	until "$@"; do
		tries=$((tries + 1))
		[ $tries -lt 600 ] || { echo "demo-network: waited in vain for: $*" >&2; exit 1; }
		sleep 0.1
	done
}
has_lines() { [ "$(wc -l <"$2")" -ge "$1" ]; }

echo "The transmitter is at x 3333.3, y -889.1. An attacker moves the clock of S1 by 2.47 µs."
# The stream is a tar archive, from which each site gets the recordings of its own sensor.
capture --scene scene.toml -o all.sigmf
mkdir all
tar -xf all.sigmf -C all

say "The server, on a free port"
: >server.log
start nats-server -js -a 127.0.0.1 -p -1 -sd store -l server.log
await grep -q "Server is ready" server.log
net=nats://$(sed -n 's/.*client connections on //p' server.log)/demo

say "Two workers and the locator"
start xcorr --network scene.toml --patience 30s "$net" -o "$net"
doomed=$!
start xcorr --network scene.toml --patience 30s "$net" -o "$net"
start locate --format csv "$net" >fixes.csv

say "Four sites, which pause after the first six target windows"
for site in S1 S2 S3 S4; do
	echo "\$ ... | capture - -o $net &    # $site"
	{
		cd all
		printf '%s\n' *_"$site".sigmf-meta | sed 'p; s/meta$/data/' >"../$site.list"
		head -n 42 "../$site.list" | tar -cf - -T -
		await test -e ../resume
		tail -n +43 "../$site.list" | tar -cf - -T -
	} | capture - -o "$net" &
	started="$started $!"
done
await has_lines 7 fixes.csv

say "One worker is killed as the sites go on"
touch resume
kill -9 $doomed
await has_lines 13 fixes.csv
cut -d, -f1-7 fixes.csv

xcorr --network scene.toml all.sigmf | locate --format csv >pipe.csv 2>/dev/null
cmp fixes.csv pipe.csv
say "These 12 fixes are those of capture | xcorr | locate, byte for byte"
