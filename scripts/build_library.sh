#!/bin/sh
# Usage: build_library.sh [FOLDER]
#
# Builds FOLDER/libevint.so unless it is there. The loader runs this on the first use of an install from git,
# and shows its stdout if no library results. It installs nothing.
set -eu
cd "$(dirname "$0")/.."
case $(ldd --version 2>&1 || true) in
  *musl*) folder=${1:-build/musl} ;;
  *) folder=${1:-build} ;;
esac
library=$PWD/$folder/libevint.so

fail() { printf '%s\n' "$@"; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }

missing= packages=
lacks() { missing="${missing:+$missing, }$1" packages="$packages $2"; }

if ! have "${CC:-cc}"; then
  lacks 'a C compiler' 'gcc libc6-dev'
  [ -f /usr/include/ev.h ] || lacks 'libev.a and ev.h' libev-dev
elif ! echo '#include <ev.h>' | "${CC:-cc}" -E - >/dev/null 2>&1; then
  lacks 'libev.a and ev.h' libev-dev
fi
have make || lacks make make
have cmake || lacks cmake cmake
[ -z "$missing" ] || fail "the build needs $missing. On Debian and Ubuntu: apt-get install$packages"

mkdir -p "$folder" 2>/dev/null && [ -w "$folder" ] ||
  fail "cannot write to $PWD/$folder. Run this script once as a user who can"

# Whoever comes second waits, and finds it done. Without flock both build, which is only slower.
exec 9<"$folder"
! have flock || flock 9 || true
[ ! -f "$library" ] || exit 0

echo "evint: building its native library, this once, in $PWD/$folder" >&2
draft=$(mktemp -d "$folder/draft.XXXXXX")
trap 'rm -rf "$draft"' EXIT
trap 'exit 1' HUP INT TERM
{
  cmake -S . -B "$draft" -G 'Unix Makefiles' && cmake --build "$draft" --parallel "$(nproc)"
} >"$draft/log" 2>&1 || fail 'the build failed:' "$(tail -n 30 "$draft/log")"
# A rename, so that nobody loads half a file.
mv "$(readlink -f "$draft/libevint.so")" "$library"
