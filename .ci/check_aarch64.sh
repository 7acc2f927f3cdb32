#!/usr/bin/env bash
# check_aarch64.sh [PYTEST ARGUMENTS] cross-builds the wheel for aarch64 on Debian, and runs the C++
# tests, the demo and some Python tests under qemu. It needs g++-aarch64-linux-gnu and qemu-user,
# and the build tools and a python of Debian's version on the path. It writes only to build/aarch64.
set -euo pipefail
cd "$(dirname "$0")/.."
place="$PWD/build/aarch64"
root="$place/root"
version="$(python -c 'import sys; print("%d.%d" % sys.version_info[:2])')"

# Debian's Python for arm64 is unpacked, not installed, so the machine's packages stay as they are.
if [ ! -e "$root/usr/bin/python$version" ]; then
  mkdir -p "$place"/apt/{lists,archives}/partial
  touch "$place/apt/status"
  apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::Cache="$place/apt"
    -o Dir::State::lists="$place/apt/lists" -o Dir::State::status="$place/apt/status")
  "${apt[@]}" update
  "${apt[@]}" install --yes --download-only --no-install-recommends \
    "python$version" "libpython$version-dev" libgomp1 libstdc++6
  for package in "$place"/apt/archives/*.deb; do
    dpkg-deb --extract "$package" "$root"
  done
fi

# With -0, the tests that start sys.executable come back through this script.
cat >"$place/python" <<END
#!/bin/sh
PYTHONHOME="$root/usr" exec qemu-aarch64 -L "$root" -0 "\$0" "$root/usr/bin/python$version" "\$@"
END
chmod +x "$place/python"

eigen="$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/cmeel.prefix"
settings=(CMAKE_SYSTEM_NAME=Linux CMAKE_SYSTEM_PROCESSOR=aarch64 SLABWISE_TESTS=ON
  Python_EXECUTABLE="$place/python" Python_INCLUDE_DIR="$root/usr/include/python$version")
CXX=aarch64-linux-gnu-g++ CXXFLAGS="-idirafter $root/usr/include" CMAKE_PREFIX_PATH="$eigen" \
  _PYTHON_HOST_PLATFORM=linux-aarch64 \
  python -m pip wheel --no-build-isolation --no-deps --wheel-dir "$place" . \
  --config-settings=build-dir="$place/cmake" "${settings[@]/#/--config-settings=cmake.define.}"
qemu-aarch64 -L "$root" "$place/cmake/cpp/tests/core_tests"

export PYTHONPATH="$place/packages"
rm -rf "$PYTHONPATH"
python -m pip install --quiet --target "$PYTHONPATH" --only-binary=:all: \
  --platform={linux,manylinux2014,manylinux_2_28}_aarch64 "$place"/slabwise-*.whl hypothesis pytest
"$place/python" -m slabwise demo
if [ $# -eq 0 ]; then
  set -- tests/data/test_genotypes.py \
    tests/estimators/test_{em,heteroscedastic,posterior,region,shared_invariance,variational}.py \
    -k "numpy or match or is_exact or same_bits"
fi
"$place/python" -m pytest "$@"
