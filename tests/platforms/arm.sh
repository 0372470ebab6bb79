#!/usr/bin/env bash
# Builds fastca for 64-bit ARM Linux with its own build system, and runs it under qemu. It needs x86-64 Debian 12.
source "$(dirname "$0")/common.sh"
needs qemu-aarch64 aarch64-linux-gnu-g++ cmake ninja -- qemu-user g++-aarch64-linux-gnu cmake ninja-build
root=$scratch/root python=$scratch/venv/bin/python site=$scratch/venv/lib/python3.11/site-packages

# Debian's Python for ARM, unpacked here. Apt has its own lists and status for this, so the system's are not touched.
if [ ! -d "$root" ]; then
    mkdir -p apt/{lists,archives}/partial && touch apt/status
    cat >apt/config <<END
APT::Architecture "arm64"; APT::Architectures "arm64"; APT::Sandbox::User "$(id -un)";
Dir::State::Lists "$scratch/apt/lists"; Dir::State::status "$scratch/apt/status";
Dir::Cache "$scratch/apt"; Dir::Cache::archives "$scratch/apt/archives";
END
    apt-get -qq -c apt/config update
    apt-get -qq -c apt/config install -y --download-only --no-install-recommends python3.11 libpython3.11-dev libstdc++6
    find apt/archives -name '*.deb' -exec dpkg -x {} "$root" \;
fi

# The interpreter is a script, so that its subprocesses go through qemu too. The core is Graviton 2's, which has no SVE
# for qemu to emulate slowly.
mkdir -p venv/bin && echo "home = $root/usr/bin" >venv/pyvenv.cfg
cat >"$python" <<END
#!/bin/sh
exec qemu-aarch64 -cpu neoverse-n1 -L $root -0 $python $root/usr/bin/python3.11 "\$@"
END
chmod +x "$python"
wheels_into "$site" --python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    scikit-build-core nanobind

rm -rf dist "$site"/fastca*
build="from scikit_build_core.build import build_wheel; build_wheel('$scratch/dist')"
(cd "$checkout" && CXX=aarch64-linux-gnu-g++ CXXFLAGS="-idirafter $root/usr/include" "$python" -P -c "$build" >"$scratch/build.log")
"$here" -m zipfile -e dist/*.whl "$site"
echo "arm: built after $SECONDS s."

# The tests of the portable code itself are left out, since its large products are slow under qemu.
first_run "$python" "generic or built or threefry"
