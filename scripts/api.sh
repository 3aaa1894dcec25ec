#!/bin/sh
# Fails if a public package no longer offers what it did in a commit: api.sh COMMIT
# Run it from the root of the checkout. APIDIFF names the tool.
set -eu

commit=$1
apidiff=$(command -v "${APIDIFF:-apidiff}") || {
	echo "api: apidiff is not installed: go install golang.org/x/exp/cmd/apidiff at the version in .ci/run" >&2
	exit 1
}
apidiff=$(cd "$(dirname "$apidiff")" && pwd)/$(basename "$apidiff")

# A shallow clone lacks the commit.
git cat-file -e "$commit^{commit}" 2>/dev/null || git fetch --quiet origin "$commit" || {
	echo "api: this checkout lacks the commit $commit: use a git clone with its history" >&2
	exit 1
}

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/released"
git archive --output "$work/released.tar" "$commit"
tar -x -f "$work/released.tar" -C "$work/released"

module=$(go list -m)
(cd "$work/released" && "$apidiff" -m -w "$work/released.api" "$module")

# apidiff exits with 0 whatever it finds, and names each internal package that it skips.
"$apidiff" -m -incompatible "$work/released.api" "$module" >"$work/breaks" 2>"$work/log" || {
	sed '/^Ignoring internal/d' "$work/log" >&2
	exit 1
}
if [ -s "$work/breaks" ]; then
	cat "$work/breaks" >&2
	echo "api: these changes break programs that use the last release: keep the old names working" >&2
	exit 1
fi
echo "api: compatible with $commit"
