# The steps of `./dev test`: each is a function named step_NAME. test_runner.sh runs and times them.

QUICK_STEPS='format lint types native quick'
STEPS='format lint types native asan tsan valgrind deno bun preload soak package oldest tooling musl'
# On arm64 itself, the other steps cover what that one emulates.
[ "$(uname -m)" = aarch64 ] || STEPS="$STEPS arm64"

# check_files COMMAND...: counts a pass for each file that the command says it has checked.
check_files() {
  quietly env NO_COLOR=1 "$@" || return
  files=$(printf '%s\n' "$output" | sed -n 's/^Checked \([0-9]*\) file.*/\1/p')
  seq -f "pass file %g: $*" "${files:-0}" >>"$EVINT_TEST_TALLY"
}

step_format() { check_files deno fmt --check; }
step_lint() { check_files deno lint; }

step_types() {
  files=$(find mod.ts src ffi bench examples scripts -name '*.ts') && deno check --quiet $files &&
    printf 'pass file %s\n' $files >>"$EVINT_TEST_TALLY"
}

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

# How many tests run at once. Most sleep or spin for a set time, so three can share a core. The bound is for
# the sake of memory.
export EVINT_TEST_JOBS="${EVINT_TEST_JOBS:-$(at_most 8 $((3 * $(nproc))))}"

# These take flags and files. main.js says what the flags mean.
on_deno() { deno run --allow-all --quiet test/support/main.js "$@"; }
on_bun() { bun test/support/main.js "$@"; }

on_both() {
  on_deno "$@"
  deno_status=$?
  on_bun "$@" && return $deno_status
}

tests_in() { find "$@" -name '*_test.js' | sort -u; }

# The tests of what is written mostly in C, and of what is delivered at checkpoints.
C_TESTS='test/interrupt test/loop test/alarm test/faults'
CHECKPOINT_TESTS='test/interrupt test/alarm test/scope test/stall test/loop/background_test.js'

step_quick() { on_both --native --fast --share=all $(tests_in test); }
need_postgres() { need postgresql sh -c 'ls /usr/lib/postgresql/*/bin/initdb'; }
step_deno() { need_postgres && on_deno --share=repeats $(tests_in test); }

# Those tests get a library with UBSan here, which saves a run for that alone. Other steps have the plain one.
step_bun() {
  need_postgres && cmake_build build/ubsan -DEVINT_SANITIZE=undefined || return
  core=$(tests_in $C_TESTS $CHECKPOINT_TESTS)
  (export EVINT_LIBRARY="$PWD/build/ubsan/libevint.so" && on_bun --share=repeats $core)
  core_status=$?
  on_bun --share=repeats $(tests_in test | grep -vxF "$core") && return $core_status
}

step_preload() {
  export EVINT_TEST_PRELOAD=1
  on_both --native --fast --share=all $(tests_in $CHECKPOINT_TESTS)
}

step_soak() { quietly deno run --allow-all test/soak/main.js --seed 1 --seconds 12; }

# Once in a run, which has a $TMPDIR of its own.
need_packages() { [ -f "$TMPDIR/packed" ] || { pack >/dev/null && touch "$TMPDIR/packed"; }; }

# These files drive both runtimes and need dist/, so their names keep them out of `deno test` and `bun test`.
step_package() {
  need git have git
  need nodejs have node
  need_packages && on_deno $(printf 'test/package/%s.js ' new_user git jsr npm bundlers binary)
}

step_oldest() { need_oldest_runtimes && need_packages && on_deno test/package/oldest.js; }

step_tooling() { need_packages && on_deno $(find test/tooling -name '*.js' ! -name app.js | sort); }

host_cpu() { [ "$(uname -m)" = aarch64 ] && echo arm64 || echo x64; }

# What the C library can change is the C code, how it is loaded, and the choice of portable mode.
step_musl() {
  need_packages && need_musl_bun "$(host_cpu)" && cmake_build_for_musl "$(host_cpu)" all build/musl || return
  c_tests build/musl "$musl/lib/ld-musl-$machine.so.1" && on_deno test/package/musl.js || return
  export PATH="$musl/bin:$PATH" EVINT_TEST_LABEL='bun on musl'
  on_bun --fast $(tests_in $C_TESTS test/loader test/portable test/surface_test.js)
}

step_arm64() {
  need qemu-user have qemu-aarch64
  need_npm_packages arm64-runtimes "@deno/linux-arm64-glibc@$DENO_VERSION" "@oven/bun-linux-aarch64@$BUN_VERSION"
  need_musl_bun arm64
  cmake_build_for arm64 native_tests build/arm64 && need_packages || return
  c_tests build/arm64 qemu-aarch64 -L /usr/aarch64-linux-gnu && on_deno test/package/arm64.js
}
