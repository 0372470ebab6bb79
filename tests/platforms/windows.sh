#!/usr/bin/env bash
# Runs fastca on Windows' own CPython and wheels under Wine, with kernels that MinGW builds. It needs x86-64 Debian 12.
source "$(dirname "$0")/common.sh"
cxx=x86_64-w64-mingw32-g++-posix
needs wine $cxx micromamba -- wine wine64 g++-mingw-w64-x86-64-posix, and micromamba from conda-forge
env=$scratch/env python=$scratch/python site=$scratch/env/Lib/site-packages

[ -d "$env" ] || micromamba create -q -y -p "$env" -c conda-forge --platform win-64 python=3.12 ucrt
# Wine 8 crashes in the module _wmi, which Python can do without. Its own C runtime lacks functions that NumPy calls,
# so Microsoft's is used. Its processes want files or pipes, and no terminal.
rm -f "$env/DLLs/_wmi.pyd"
export WINEPREFIX=$scratch/prefix WINEDEBUG=-all WINEDLLOVERRIDES="ucrtbase=n,b;mscoree,mshtml,winedbg.exe=" MPLBACKEND=Agg
cat >"$python" <<END
#!/bin/bash
set -o pipefail
wine $env/python.exe "\$@" </dev/null 2>&1 | cat
END
chmod +x "$python"
trap 'wineserver -k || true' EXIT  # that of this prefix alone
# Pip reads markers for this machine, so what only Windows needs is named.
wheels_into "$site" --python-version 3.12 --platform win_amd64 colorama tzdata nanobind

rm -rf "$site/fastca" kernels && cp -r "$checkout/fastca" "$site" && cp -r "$checkout/kernels/cpu" kernels
flags=(-std=c++17 -DNDEBUG -fno-strict-aliasing -ffp-contract=off -Wa,-muse-unaligned-vector-move
       -I"$env/include" -I"$site/nanobind/include" -I"$site/nanobind/ext/robin_map/include")
[ -f nanobind.o ] || $cxx "${flags[@]}" -Wa,-mbig-obj -c "$site/nanobind/src/nb_combined.cpp" -o nanobind.o
build() {
    $cxx "${flags[@]}" "${@:2}" -DFASTCA_MODULE="_kernels_$1" -shared -static -s kernels/*.cpp nanobind.o \
        "$env/python312.dll" -o "$site/fastca/backends/_kernels_$1.pyd"
}
build avx2 -O2 -mavx2
# The generic kernels take the branches that are written for MSVC, which has no vector types and no 128-bit integers.
sed -i 's/defined(__GNUC__)/0/; s/defined(__SIZEOF_INT128__)/0/; s/defined(_MSC_VER)/1/' kernels/*
build generic -O1 -mxsave
echo "windows: built after $SECONDS s."

first_run "$python" "generic or avx2 or built or threads"
