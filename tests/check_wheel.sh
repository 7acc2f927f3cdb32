#!/usr/bin/env bash
# check_wheel.sh PYTHON [PYTEST ARGUMENTS] installs the wheel in dist/ into a new environment outside
# the checkout, and runs the demo and the sdist's tests there with no compiler on the path.
set -euo pipefail
dist="$(cd "$(dirname "$0")/.." && pwd)/dist"
python="$1"
shift
place="$(mktemp -d)"
trap 'command -p rm -rf "$place"' EXIT

"$python" -m venv "$place/env"
tag="$("$python" -c 'import sys; print("cp%d%d" % sys.version_info[:2])')"
wheel="$(ls "$dist"/slabwise-*-"$tag"-*.whl)"
tar -xzf "$dist"/slabwise-*.tar.gz -C "$place" --strip-components=1 --exclude=python
cd "$place"
export PATH="$place/env/bin"
pip install --quiet --only-binary=:all: "$wheel"
slabwise demo
pip install --quiet --only-binary=:all: "$wheel[cluster,excel,genomics,parquet,plot]" \
  bed-reader hypothesis pytest
pytest "$@"
