# The steps of `./dev test`: each is a function named step_NAME. test_runner.sh runs and times them.

QUICK_STEPS='format lint types native deno bun'
STEPS='format lint types native asan tsan valgrind deno bun preload ubsan soak package tooling arm64'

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
  export EVINT_LIBRARY="$PWD/build/ubsan/libevint.so"
  on_both_runtimes
}

step_soak() { quietly deno run --allow-all test/soak/main.js --seed 1 --seconds 12; }

# These files drive both runtimes and need dist/, so their names keep them out of `deno test` and `bun test`.
step_package() {
  need git have git
  need nodejs have node
  pack >/dev/null || return
  step_deno test/package/npm.js test/package/jsr.js test/package/git.js test/package/binary.js
}

step_tooling() {
  pack >/dev/null || return
  step_deno $(find test/tooling -name '*.js' ! -name app.js)
}

step_arm64() {
  if [ "$(uname -m)" = aarch64 ]; then
    say "this machine is arm64, so the other steps have covered it"
    return
  fi
  need qemu-user have qemu-aarch64
  need_arm64_runtimes
  cmake_build_for arm64 native_tests build/arm64 && pack >/dev/null || return
  c_tests build/arm64 qemu-aarch64 -L /usr/aarch64-linux-gnu && step_deno test/package/arm64.js
}
