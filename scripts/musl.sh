# Builds for musl, and runs Bun's musl build, on a machine with glibc. Sourced by ./dev after cross.sh.
# All of it comes from Debian's packages, and goes into .tools/musl-CPU.

# Debian's libev.a calls functions that only glibc has, so libev is built anew from the source package.
need_libev_source() (
  into=$PWD/.tools/libev-source
  [ ! -f "$into/ev.c" ] || exit 0
  need dpkg-dev have dpkg-source
  say "fetching libev's source package into .tools/"
  # Few machines list any source packages. They are where the binary ones are.
  enter_private_apt
  list=$apt_state/sources.list
  apt-get -o "Dir::State::Lists=$apt_state/lists" indextargets 'Created-By: Packages' \
    --format 'deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)' "Origin: $(dpkg-vendor --query Vendor)" | sort -u >"$list"
  apt_options="-o Dir::Etc::SourceList=$list -o Dir::Etc::SourceParts=-"
  private_apt update || true
  private_apt source libev && rm -rf "$into" && mv libev-*/ "$into" ||
    fail "please unpack Debian's source package of libev into $into"
)

# need_musl CPU: sets $musl to a folder with the compiler musl-gcc, the C library, and libev.
need_musl() {
  for_cpu "$1"
  musl=$PWD/.tools/musl-$1
  [ ! -f "$musl/lib/libev.a" ] || return 0
  need_compiler
  need_cross_compiler
  unpack_packages "$musl" musl musl-dev linux-libc-dev && need_libev_source || exit
  libraries=$musl/usr/lib/$machine-linux-musl
  headers=$musl/usr/include/$machine-linux-musl
  ln -sf "$musl/lib/$machine-linux-musl/libc.so" "$libraries/"
  ln -sf ../linux ../asm-generic "../$triple/asm" "$headers/"
  sed -E 's|/usr/[^ }]*|%:getenv(MUSL &)|g' "$libraries/musl-gcc.specs" >"$musl/gcc.specs"
  # libgcc's helpers for atomics call a function of glibc's.
  [ "$1" = x64 ] && flags= || flags=-mno-outline-atomics
  printf '#!/bin/sh\nexport MUSL="%s"\nexec %s-gcc -specs "$MUSL/gcc.specs" %s "$@"\n' "$musl" "$triple" "$flags" \
    >"$musl/musl-gcc"
  chmod +x "$musl/musl-gcc"

  say "building libev for musl on $1"
  rm -rf "$musl/libev" && cp -aL .tools/libev-source "$musl/libev"
  (
    cd "$musl/libev"
    # With --build too, it knows not to run what it compiles.
    quietly ./configure --build=x86_64-pc-none "--host=$machine-linux-musl" --disable-shared --with-pic \
      CC=../musl-gcc "AR=$triple-ar" "RANLIB=$triple-ranlib" 'CFLAGS=-O2 -fstack-protector-strong' &&
      quietly make libev.la && cp ev.h "$headers/" && cp .libs/libev.a "$musl/lib/"
  ) || fail "could not build libev for musl"
}

# cmake_build_for_musl CPU TARGET FOLDER [OPTION...]
cmake_build_for_musl() {
  need_musl "$1"
  target=$2
  shift 2
  cmake_configure "$@" -DCMAKE_SYSTEM_NAME=Linux "-DCMAKE_SYSTEM_PROCESSOR=$machine" \
    "-DCMAKE_C_COMPILER=$musl/musl-gcc" "-DLIBEV_ARCHIVE=$musl/lib/libev.a" \
    "-DLIBEV_HEADERS=$musl/usr/include/$machine-linux-musl" && cmake_make "$1" "$target"
}

# need_musl_bun CPU: puts Bun's musl build in $musl/bin, where it runs with no setting and no file elsewhere.
need_musl_bun() {
  need_musl "$1"
  bun_package=@oven/bun-linux-$(echo "$1" | sed s/arm64/aarch64/)-musl
  need_npm_packages "musl-$1/npm" "$bun_package@$BUN_VERSION"
  original=$musl/npm/node_modules/$bun_package/bin/bun
  [ -z "$(find "$musl/bin/bun" -newer "$musl/npm/installed" 2>/dev/null)" ] || return 0
  need patchelf have patchelf
  mkdir -p "$musl/bin"
  # No package has a libstdc++ for musl. This one holds just what Bun asks for.
  unpack_packages "$musl" "libstdc++-$("$triple-gcc" -dumpversion)-dev" || exit
  wanted=$(readelf --wide --dyn-syms "$original" | awk '$5 == "GLOBAL" && $7 == "UND" && $8 ~ /^_/ { print "-Wl,-u," $8 }')
  quietly "$musl/musl-gcc" -shared -fPIC -O2 -Wall -Wextra -Werror -o "$musl/lib/libstdc++.so.6" \
    scripts/musl_libstdcxx.c $wanted "$musl/usr/lib/gcc/$triple/"*/libstdc++.a &&
    quietly patchelf --set-interpreter "$musl/lib/ld-musl-$machine.so.1" --set-rpath "$musl/lib" \
      --output "$musl/bin/bun" "$original" && chmod +x "$musl/bin/bun" || fail "could not set up Bun for musl"
}
