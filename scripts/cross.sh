# Builds the native library for a processor other than this machine's. Sourced by ./dev after install.sh.

# for_cpu x64|arm64: sets the names that GNU and Debian have for it.
for_cpu() {
  case $1 in
    x64) machine=x86_64 debian=amd64 ;;
    arm64) machine=aarch64 debian=arm64 ;;
  esac
  triple=$machine-linux-gnu
  sysroot=$PWD/.tools/$debian
}

# Adding a foreign architecture to dpkg can force an upgrade of the host's libc. So apt gets lists of its
# own, and the package is only unpacked.
need_foreign_libev() {
  [ ! -f "$sysroot/usr/lib/$triple/libev.a" ] || return 0
  have apt-get || fail "please unpack Debian's libev-dev:$debian into $sysroot"
  say "unpacking libev-dev:$debian into .tools/"
  apt_state=$(mktemp -d)
  mkdir -p "$apt_state/lists/partial" "$sysroot"
  set -- -o "Dir::State::Lists=$apt_state/lists" -o "Dir::Cache=$apt_state" -o Dir::State::status=/dev/null \
    -o "APT::Architecture=$debian" -o "APT::Architectures=$debian" -o "APT::Sandbox::User=$(id -un)"
  quietly apt-get "$@" update || true
  (cd "$apt_state" && quietly apt-get "$@" download libev-dev && dpkg -x libev-dev_*.deb "$sysroot") || true
  rm -rf "$apt_state"
  [ -f "$sysroot/usr/lib/$triple/libev.a" ] || fail "please unpack Debian's libev-dev:$debian into $sysroot"
}

# cmake_build_for CPU TARGET FOLDER [OPTION...]
cmake_build_for() {
  for_cpu "$1"
  target=$2
  shift 2
  if [ "$machine" != "$(uname -m)" ]; then
    need "gcc-$(echo "$triple" | tr _ -)" have "$triple-gcc"
    need "libc6-dev-$debian-cross" test -f "/usr/$triple/include/stdio.h"
    need_foreign_libev
    set -- "$@" -DCMAKE_SYSTEM_NAME=Linux "-DCMAKE_SYSTEM_PROCESSOR=$machine" "-DCMAKE_C_COMPILER=$triple-gcc" \
      "-DLIBEV_ARCHIVE=$sysroot/usr/lib/$triple/libev.a" "-DLIBEV_HEADERS=$sysroot/usr/include"
  fi
  cmake_configure "$@" && cmake_make "$1" "$target"
}

# Without --force, npm refuses packages for another processor.
need_arm64_runtimes() {
  set -- "@deno/linux-arm64-glibc@$DENO_VERSION" "@oven/bun-linux-aarch64@$BUN_VERSION"
  folder=.tools/arm64-runtimes
  [ "$(cat $folder/installed 2>/dev/null)" != "$*" ] || return 0
  need npm have npm
  say "installing Deno and Bun for arm64 from npm into .tools/"
  mkdir -p $folder
  quietly npm install --prefix $folder --no-save --no-package-lock --ignore-scripts --force "$@" ||
    fail "could not install $*"
  echo "$*" >$folder/installed
}

pack() {
  need_runtimes
  need_node_modules
  need npm have npm
  for cpu in x64 arm64; do
    cmake_build_for $cpu evint build/pack/$cpu -DEVINT_DEVELOP=OFF -DEVINT_PORTABLE=ON || return
  done
  deno run --allow-all scripts/pack/main.ts
}
