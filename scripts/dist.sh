#!/bin/sh
# Usage: dist.sh VERSION OS/ARCH...
# Writes one package per platform to dist/, laid out like a built checkout so
# that the README's commands work in it unchanged.
set -eu

version=$1
shift

checksums() {
	if command -v sha256sum >/dev/null; then sha256sum "$@"; else shasum -a 256 "$@"; fi
}

# The licences of the linked libraries ask to travel with the binaries.
copy_licences() {
	go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/... | sort -u |
		{ cat; echo "go $(go env GOROOT)"; } |
		while read -r module folder; do
			mkdir -p "$1/$module"
			find "$folder" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' \) -exec install -m 644 {} "$1/$module" \;
		done
}

for platform in "$@"; do
	export CGO_ENABLED=0 GOOS="${platform%/*}" GOARCH="${platform#*/}"
	name=hyperfix-$version-$GOOS-$GOARCH
	stage=out/dist/$name
	rm -rf "$stage"
	mkdir -p "$stage/scripts" dist
	go build -trimpath -ldflags='-s -w' -o "$stage/bin/" ./cmd/...
	cp -R README.md deploy docs fixtures "$stage"
	cp scripts/demo*.sh "$stage/scripts"
	copy_licences "$stage/licences"
	(cd "$stage" && checksums bin/* >SHA256SUMS)
	tar -czf "dist/$name.tar.gz" -C out/dist "$name"
	rm -rf "$stage"
	echo "dist/$name.tar.gz"
done
(cd dist && checksums -- *.tar.gz >SHA256SUMS)
