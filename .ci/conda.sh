#!/usr/bin/env bash
# Fill in the recipe for the source archive $1, or for a new one, then build and test its package.
# The recipe is a meta.yaml for conda-build, as Bioconda takes no other kind.
set -euo pipefail
archive=${1:+$(realpath "$1")}
cd "$(dirname "$0")/.."
source .ci/other_platforms.sh
work=$PWD/build/conda
recipe=$work/recipes/pileup

conda_environment "$work/tools" conda-build
rm -rf "$work"/{sdist,recipes,root}
if [[ -z $archive ]]; then
    python -m build --quiet --sdist --outdir "$work/sdist"
    archive=$(echo "$work"/sdist/*.tar.gz)
fi
name=$(basename "$archive" .tar.gz)
digest=$(sha256sum <"$archive" | cut -c -64)

mkdir -p "$recipe" "$work/root/src_cache"
cp conda/run_test.sh "$recipe"
sed "s/VERSION/${name#pileup-}/; s/SHA256/$digest/" conda/meta.yaml >"$recipe/meta.yaml"
# Found here, the archive is not downloaded, so the recipe can be tried before the release.
cp "$archive" "$work/root/src_cache/${name}_${digest::10}.tar.gz"

# The variant is one of Bioconda's own.
env -u CC -u CFLAGS "$work/tools/bin/conda-build" "$recipe" --croot "$work/root" --no-anaconda-upload \
    --override-channels --channel conda-forge --python 3.13 \
    --variants '{c_stdlib: sysroot, c_stdlib_version: "2.17"}' >"$work/log" 2>&1 ||
    { tail -n 40 "$work/log" && exit 1; }
grep 'right counts' "$work/log"
echo "Built and tested $(echo "$work"/root/linux-*/pileup-*.conda). The recipe is in $recipe."
