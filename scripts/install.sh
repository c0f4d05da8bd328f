# Finds or installs the tools, and builds the native library. Sourced by ./dev, in the project's root.

DENO_VERSION=2.9.6
BUN_VERSION=1.5.0
OLDEST_DENO_VERSION=2.8.3
OLDEST_BUN_VERSION=1.4.5

PATH=$PWD/.tools/bin:$PATH
export PATH DENO_NO_UPDATE_CHECK=1

say() { printf 'dev: %s\n' "$*" >&2; }
fail() { say "$@"; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }
have_header() { printf '#include <%s>\n' "$1" | cc -E - >/dev/null 2>&1; }
at_most() { echo $(($1 < $2 ? $1 : $2)); }

# Shows a command's output only if it fails, and leaves it in $output.
quietly() {
  output=$("$@" 2>&1) && return
  printf '%s\n' "$output" >&2
  return 1
}

apt_install() {
  have apt-get || fail "please install what Debian calls: $*"
  as_root=
  if [ "$(id -u)" -ne 0 ]; then
    have sudo && { [ -t 0 ] || sudo -n true 2>/dev/null; } || fail "please run as root: apt-get install $*"
    as_root=sudo
  fi
  say "installing $* with apt"
  # One unreachable source fails the update, yet the packages may well be on another.
  quietly $as_root apt-get update || true
  quietly $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$@" ||
    fail "that failed; please install: $*"
}

# need PACKAGE CHECK...: installs the Debian package unless the check succeeds.
need() {
  package=$1
  shift
  "$@" >/dev/null 2>&1 || apt_install "$package"
}

# need_runtime NAME VERSION NPM_PACKAGE PATH_IN_PACKAGE
need_runtime() {
  found=$("$1" --version 2>/dev/null | sed -n '1s/^[^0-9]*\([0-9.]*\).*/\1/p')
  [ "$(printf '%s\n' "$2" "${found:-0}" | sort -V | head -n 1)" != "$2" ] || return 0
  need npm have npm
  say "installing $1 $2 from npm into .tools/"
  mkdir -p .tools/bin ".tools/$1"
  quietly npm install --prefix ".tools/$1" --no-save --no-package-lock --ignore-scripts "$3@$2" ||
    fail "that failed; please install $1 $2 or later"
  ln -sf "../$1/node_modules/$3/$4" ".tools/bin/$1"
  hash -r
}

# Sets the names of the npm packages that hold the runtimes for this machine.
find_runtime_packages() {
  case $(uname -sm) in
    'Linux x86_64') deno_cpu=x64 bun_cpu=x64 ;;
    'Linux aarch64') deno_cpu=arm64 bun_cpu=aarch64 ;;
    *) fail "evint needs Linux on x86-64 or arm64, and this is $(uname -sm)" ;;
  esac
  deno_package=@deno/linux-$deno_cpu-glibc bun_package=@oven/bun-linux-$bun_cpu
}

need_runtimes() {
  find_runtime_packages
  need_runtime deno $DENO_VERSION "$deno_package" deno
  need_runtime bun $BUN_VERSION "$bun_package" bin/bun
}

# need_npm_packages FOLDER PACKAGE...: without --force, npm refuses packages for another platform.
need_npm_packages() {
  folder=.tools/$1
  shift
  [ "$(cat "$folder/installed" 2>/dev/null)" != "$*" ] || return 0
  need npm have npm
  say "installing $* from npm into .tools/"
  mkdir -p "$folder"
  quietly npm install --prefix "$folder" --no-save --no-package-lock --ignore-scripts --force "$@" ||
    fail "could not install $*"
  echo "$*" >"$folder/installed"
}

need_oldest_runtimes() {
  find_runtime_packages
  need_npm_packages oldest "$deno_package@$OLDEST_DENO_VERSION" "$bun_package@$OLDEST_BUN_VERSION"
  export EVINT_OLDEST_DENO="$PWD/.tools/oldest/node_modules/$deno_package/deno"
  export EVINT_OLDEST_BUN="$PWD/.tools/oldest/node_modules/$bun_package/bin/bun"
}

need_node_modules() {
  cmp -s package-lock.json node_modules/.installed-lock && return
  need npm have npm
  say "installing the npm dependencies"
  quietly npm ci --ignore-scripts || fail "that failed; please run: npm ci"
  cp package-lock.json node_modules/.installed-lock
}

need_compiler() { need build-essential sh -c 'command -v cc && command -v make'; }

# cmake_configure FOLDER [OPTION...]
cmake_configure() {
  folder=$1
  shift
  need_compiler
  need cmake have cmake
  need libev-dev have_header ev.h
  if [ ! -f "$folder/Makefile" ]; then
    say "building the native library in $folder/"
    quietly cmake -S . -B "$folder" -G 'Unix Makefiles' -DEVINT_DEVELOP=ON "$@"
  fi
}

# cmake_make FOLDER TARGET
cmake_make() { quietly cmake --build "$1" --target "$2" --parallel "$(at_most 8 "$(nproc)")"; }

# cmake_build FOLDER [OPTION...]
cmake_build() { cmake_configure "$@" && cmake_make "$1" all; }

build_native() { cmake_build build; }

need_project() {
  need_runtimes
  need_node_modules
  build_native
}

need_bench_peers() {
  need strace have strace
  need libev-perl perl -MEV -e 1
  need libasync-interrupt-perl perl -MAsync::Interrupt -e 1
  need libuv1-dev have_header uv.h
}
