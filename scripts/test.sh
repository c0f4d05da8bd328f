# The steps of `./dev test`: each is a function named step_NAME. test_runner.sh runs and times them.

QUICK_STEPS='format lint types native deno bun'
STEPS='format lint types native asan tsan valgrind deno bun preload ubsan soak package tooling musl arm64'

step_format() { deno fmt --check --quiet; }
step_lint() { deno lint --quiet; }
step_types() { deno check --quiet $(find mod.ts src ffi bench examples scripts -name '*.ts'); }

# c_tests FOLDER [WRAPPER...]
c_tests() {
  program=$1/native_tests
  shift
  quietly "$@" "$program"
}

step_native() { c_tests build; }
step_asan() { cmake_build build/asan -DEVINT_SANITIZE=address,undefined && c_tests build/asan; }
# Older sanitizer runtimes cannot cope with the wide address randomisation of newer kernels.
step_tsan() { cmake_build build/tsan -DEVINT_SANITIZE=thread && c_tests build/tsan setarch -R; }

step_valgrind() {
  need valgrind have valgrind
  export EVINT_TEST_VALGRIND=1
  c_tests build valgrind --quiet --error-exitcode=1 --fair-sched=yes --leak-check=full \
    --show-leak-kinds=definite,indirect --errors-for-leak-kinds=definite,indirect
}

# How many test files run at once. Most tests sleep or spin for a set time, so two can share a core.
JOBS=${EVINT_TEST_JOBS:-$((2 * $(nproc)))}

step_deno() { quietly env DENO_JOBS="$JOBS" deno test --allow-all --quiet --parallel --reporter=dot "$@"; }
step_bun() { quietly bun test --parallel="$JOBS" --only-failures "$@"; }

# The tests that use the library itself, rather than load, transform or document it.
CORE_TESTS='test/interrupt/ test/scope/ test/stall/ test/loop/ test/alarm/ test/faults/'

on_both_runtimes() {
  step_deno $CORE_TESTS
  deno_status=$?
  step_bun $CORE_TESTS && return $deno_status
}

step_preload() {
  export EVINT_TEST_PRELOAD=1
  on_both_runtimes
}

step_ubsan() {
  cmake_build build/ubsan -DEVINT_SANITIZE=undefined || return
  export EVINT_LIBRARY="$PWD/build/ubsan/libevint.so" EVINT_TEST_NATIVE_ONLY=1
  on_both_runtimes
}

step_soak() { quietly deno run --allow-all test/soak/main.js --seed 1 --seconds 24; }

# These files drive both runtimes and need dist/, so their names keep them out of `deno test` and `bun test`.
step_package() {
  need git have git
  need nodejs have node
  pack >/dev/null || return
  step_deno $(printf 'test/package/%s.js ' npm jsr git binary new_user)
}

step_tooling() {
  pack >/dev/null || return
  step_deno $(find test/tooling -name '*.js' ! -name app.js)
}

host_cpu() { [ "$(uname -m)" = aarch64 ] && echo arm64 || echo x64; }

# Portable mode is the same on any C library, so one folder of its tests is enough here.
step_musl() {
  pack >/dev/null && need_musl_bun "$(host_cpu)" && cmake_build_for_musl "$(host_cpu)" all build/musl || return
  c_tests build/musl "$musl/lib/ld-musl-$machine.so.1" && step_deno test/package/musl.js || return
  export PATH="$musl/bin:$PATH" EVINT_TEST_LABEL='bun on musl'
  step_bun test/portable/ && EVINT_TEST_NATIVE_ONLY=1 step_bun --path-ignore-patterns='test/portable/*'
}

step_arm64() {
  if [ "$(uname -m)" = aarch64 ]; then
    say "this machine is arm64, so the other steps have covered it"
    return
  fi
  need qemu-user have qemu-aarch64
  need_foreign_runtimes arm64-runtimes "@deno/linux-arm64-glibc@$DENO_VERSION" "@oven/bun-linux-aarch64@$BUN_VERSION"
  need_musl_bun arm64
  cmake_build_for arm64 native_tests build/arm64 && pack >/dev/null || return
  c_tests build/arm64 qemu-aarch64 -L /usr/aarch64-linux-gnu && step_deno test/package/arm64.js
}
