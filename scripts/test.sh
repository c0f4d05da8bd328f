# The steps of `./dev test`. A step that runs tests appends a "pass" or "fail" line for each to
# $EVINT_TEST_TALLY, and a "skip" line for each part that it had to leave out. Any other step counts as one test.

. scripts/test_package.sh

STEPS="format lint types native asan tsan valgrind deno bun preload ubsan soak $PACKAGE_STEPS"

step_format() { deno fmt --check --quiet; }
step_lint() { deno lint --quiet; }
step_types() { deno check --quiet $(find mod.ts src ffi bench examples scripts -name '*.ts'); }

# c_tests FOLDER [WRAPPER...]
c_tests() {
  program=$1/native_tests
  shift
  "$@" "$program"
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

step_deno() { deno test --allow-all --quiet "$@"; }
step_bun() { bun test "$@"; }

# The tests that use the library itself, rather than load, transform or document it.
CORE_TESTS='test/interrupt/ test/scope/ test/loop/ test/alarm/ test/faults/'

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

step_soak() { deno run --allow-all test/soak/main.js --seed 1 --seconds 12; }

count() { grep -c "^$1" "$EVINT_TEST_TALLY" || true; }

run_step() {
  say "test: $1"
  passed_before=$(count pass) failed_before=$(count fail)
  if ("step_$1"); then
    [ "$(count pass)" -gt "$passed_before" ] || echo "pass $1" >>"$EVINT_TEST_TALLY"
  else
    [ "$(count fail)" -gt "$failed_before" ] || echo "fail $1" >>"$EVINT_TEST_TALLY"
  fi
}

run_steps() {
  if [ "${1:-}" = --list ]; then
    echo "$STEPS"
    return
  fi
  [ $# -gt 0 ] || set -- $STEPS
  for step; do have "step_$step" || fail "no such step: $step (there are: $STEPS)"; done

  need_project
  need faketime have faketime
  need strace have strace
  EVINT_TEST_TALLY=$(mktemp)
  export EVINT_TEST_TALLY
  trap 'rm -f "$EVINT_TEST_TALLY"' EXIT

  for step; do run_step "$step"; done
  grep '^skip' "$EVINT_TEST_TALLY" | sort | uniq -c
  grep '^fail' "$EVINT_TEST_TALLY" || true
  echo "$(count pass) passed, $(count fail) failed, $(count skip) skipped"
  [ "$(count fail)" -eq 0 ]
}
