#!/usr/bin/env bash
# Compiles the kernels for Apple silicon, with the clang, libc++ and macOS headers that Zig ships. Nothing is linked.
source "$(dirname "$0")/common.sh"
[ -d zig ] || "$here" -m pip install -q --no-compile --target zig ziglang
headers=$("$here" -c "import nanobind, sysconfig; print('-isystem', nanobind.include_dir(), '-isystem', sysconfig.get_path('include'))")
for file in "$checkout"/kernels/cpu/*.cpp; do
    ZIG_GLOBAL_CACHE_DIR=$scratch/cache zig/ziglang/zig c++ -target aarch64-macos.11.0 -std=c++17 -O0 -g0 -fno-sanitize=all \
        -Wall -Wextra -Werror -Wno-nullability-completeness -DFASTCA_MODULE=_kernels_generic $headers -c "$file" -o kernel.o
done
echo "macos: compiled in $SECONDS s."
