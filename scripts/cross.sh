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

# unpack_packages FOLDER PACKAGE...: for the processor of for_cpu.
# Adding a foreign architecture to dpkg can force an upgrade of the host's libc. So apt gets lists of its
# own, and the packages are only unpacked.
unpack_packages() (
  into=$1
  shift
  have apt-get || fail "please unpack Debian's $* for $debian into $into"
  say "unpacking $* for $debian into .tools/"
  mkdir -p "$into"
  enter_private_apt -o "APT::Architecture=$debian" -o "APT::Architectures=$debian"
  private_apt download "$@" || fail "please unpack Debian's $* for $debian into $into"
  for package in *.deb; do dpkg -x "$package" "$into" || exit; done
)

# enter_private_apt OPTION...: for a subshell. Goes to a temporary folder, which private_apt then works in.
enter_private_apt() {
  apt_state=$(mktemp -d)
  trap 'rm -rf "$apt_state"' EXIT
  cd "$apt_state" && mkdir -p lists/partial || exit
  apt_options="$*"
  # One unreachable source fails the update, yet the packages may well be on another.
  private_apt update || true
}

private_apt() {
  quietly apt-get -o "Dir::State::Lists=$apt_state/lists" -o "Dir::Cache=$apt_state" \
    -o Dir::State::status=/dev/null -o "APT::Sandbox::User=$(id -un)" $apt_options "$@"
}

need_cross_compiler() {
  [ "$machine" != "$(uname -m)" ] || return 0
  need "gcc-$(echo "$triple" | tr _ -)" have "$triple-gcc"
  need "libc6-dev-$debian-cross" test -f "/usr/$triple/include/stdio.h"
}

# cmake_build_for CPU TARGET FOLDER [OPTION...]
cmake_build_for() {
  for_cpu "$1"
  target=$2
  shift 2
  if [ "$machine" != "$(uname -m)" ]; then
    need_cross_compiler
    [ -f "$sysroot/usr/lib/$triple/libev.a" ] || unpack_packages "$sysroot" libev-dev || exit
    set -- "$@" -DCMAKE_SYSTEM_NAME=Linux "-DCMAKE_SYSTEM_PROCESSOR=$machine" "-DCMAKE_C_COMPILER=$triple-gcc" \
      "-DLIBEV_ARCHIVE=$sysroot/usr/lib/$triple/libev.a" "-DLIBEV_HEADERS=$sysroot/usr/include"
  fi
  cmake_configure "$@" && cmake_make "$1" "$target"
}

pack() {
  need_runtimes
  need_node_modules
  need npm have npm
  for cpu in x64 arm64; do
    cmake_build_for $cpu evint build/pack/$cpu -DEVINT_DEVELOP=OFF -DEVINT_PACKAGED=ON || return
    cmake_build_for_musl $cpu evint build/pack/$cpu-musl -DEVINT_DEVELOP=OFF -DEVINT_PACKAGED=ON || return
  done
  deno run --allow-all scripts/pack/main.ts
}
