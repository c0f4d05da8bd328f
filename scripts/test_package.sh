# The steps of `./dev test` that try evint as it ships. Sourced by test.sh.

PACKAGE_STEPS='package arm64'

# These files drive both runtimes and need dist/, so their names keep them out of `deno test` and `bun test`.
step_package() {
  need git have git
  need nodejs have node
  pack >/dev/null || return
  deno test --allow-all --quiet test/package/npm.js test/package/jsr.js test/package/git.js test/package/binary.js
}

step_arm64() {
  if [ "$(uname -m)" = aarch64 ]; then
    say "this machine is arm64, so the other steps have covered it"
    return
  fi
  need qemu-user have qemu-aarch64
  need_arm64_runtimes
  cmake_build_for arm64 native_tests build/arm64 && pack >/dev/null || return
  c_tests build/arm64 qemu-aarch64 -L /usr/aarch64-linux-gnu &&
    deno test --allow-all --quiet test/package/arm64.js
}
