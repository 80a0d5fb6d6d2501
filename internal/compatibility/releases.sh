# Sourced by the checks in this folder. It moves to the repository's root, lists the released commits
# in $releases, and unpacks the source of each into $scratch/COMMIT.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

releases=$(ls internal/compatibility/testdata/releases)
for release in $releases; do
	git cat-file -e "$release^{commit}" || { echo "This clone lacks the release $release: run git fetch --unshallow" >&2 && exit 1; }
	mkdir "$scratch/$release"
	git archive "$release" | tar -x -C "$scratch/$release"
done
