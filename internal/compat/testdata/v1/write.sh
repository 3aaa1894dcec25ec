#!/bin/sh
# How the files here were written: sh write.sh FOLDER-OF-THE-RELEASED-COMMANDS
set -eu
PATH=$(cd "$1" && pwd):$PATH
cd "$(dirname "$0")"
keys=PUBLIC-TEST-KEYS

calsource keygen $keys
rm $keys/center/authority-key.pem # no command reads it
calsource challenge --keys $keys/center --responses 5 --cover 1 --bandwidth 100k --slot 5ms --log log.txt >challenges.txt
calsource emit --keys $keys/source <challenges.txt | gzip -9n >beacon.sigmf.gz

capture --scene scene.toml | gzip -9n >stream.sigmf.gz
gzip -dc stream.sigmf.gz | xcorr >measurements.jsonl
gzip -dc beacon.sigmf.gz | capture --scene scene.toml --beacon - | xcorr --responses log.txt >responses.jsonl
for format in jsonl csv; do
	locate --method correct --format $format measurements.jsonl >fixes.$format
done
locate --network network.csv --format geojson arrivals.csv >fixes.geojson
