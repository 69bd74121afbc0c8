#!/usr/bin/env bash
# Compile the plain C as the compilers of Windows would: with MinGW, and with clang-cl if there is
# a clang. MinGW's C library stands in for Microsoft's, which cannot be had here.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mingw=x86_64-w64-mingw32-gcc
library=$(dirname "$($mingw -print-file-name=libkernel32.a)")/../include

find pileup -name '*.c' | while read -r source; do
    $mingw -std=c11 -O2 -Wall -Wextra -Wvla -Werror -Ipileup/_kernels -c "$source" -o /dev/null
    if command -v clang >/dev/null; then
        clang --driver-mode=cl --target=x86_64-pc-windows-msvc /nologo /std:c11 /Od /W4 /WX /c \
            /clang:-fgnuc-version=12 /Ipileup/_kernels "/imsvc$library" "/Fo$scratch/" "$source"
    fi
done
