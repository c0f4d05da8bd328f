# Runs the steps of test.sh, and shows their progress and their times. Sourced by ./dev.
#
# Tests report through the file $EVINT_TEST_TALLY, with one line each: "pass", "fail", "skip" for a part that
# cannot be done on this machine, or "slow" for a test that a quick run leaves out. A step that reports
# nothing counts as one test.

count() { grep -c "^$1" "$EVINT_TEST_TALLY" || true; }
minutes_since() { printf '%d:%02d' $((($(date +%s) - $1) / 60)) $((($(date +%s) - $1) % 60)); }

# A terminal's line is overwritten as the step goes on.
CLEAR_LINE=
[ ! -t 1 ] || CLEAR_LINE=$(printf '\r\033[K')

print_step() {
  printf '%s%-16s %s %5d passed, %d failed' "$CLEAR_LINE" "$step_label" "$(minutes_since "$step_start")" \
    $(($(count pass) - passed_before)) $(($(count fail) - failed_before))
}

show_progress() {
  seconds=0
  while sleep 1 && kill -0 $$ 2>/dev/null; do
    seconds=$((seconds + 1))
    if [ -n "$CLEAR_LINE" ]; then
      print_step
    elif [ $((seconds % 30)) -eq 0 ]; then
      print_step && echo ' so far'
    fi
  done
}

# It is the progress that runs in the background, since the shell would have a step there ignore SIGINT.
run_step() {
  step_start=$(date +%s) passed_before=$(count pass) failed_before=$(count fail)
  show_progress &
  progress=$!
  if ("step_$1"); then
    [ "$(count pass)" -gt "$passed_before" ] || echo "pass $1" >>"$EVINT_TEST_TALLY"
  else
    [ "$(count fail)" -gt "$failed_before" ] || echo "fail $1" >>"$EVINT_TEST_TALLY"
  fi
  kill "$progress"
  wait "$progress" 2>/dev/null || true
  print_step && echo
}

print_summary() {
  grep '^skip' "$EVINT_TEST_TALLY" | sort | uniq -c
  grep '^fail' "$EVINT_TEST_TALLY" || true
  [ "$(count slow)" -eq 0 ] || echo "$(count slow) slow tests were left out; ./dev test runs them, and the other steps"
  echo "$(count pass) passed, $(count fail) failed, $(count skip) skipped, in $(minutes_since "$run_start")"
}

run_steps() {
  if [ "${1:-}" = --list ]; then
    echo "$STEPS"
    return
  elif [ "${1:-}" = quick ]; then
    export EVINT_TEST_QUICK=1
    shift
    STEPS=$QUICK_STEPS
  fi
  [ $# -gt 0 ] || set -- $STEPS
  for step; do have "step_$step" || fail "no such step: $step (there are: $STEPS)"; done

  run_start=$(date +%s)
  need_project
  need faketime have faketime
  need strace have strace
  EVINT_TEST_TALLY=$(mktemp)
  export EVINT_TEST_TALLY
  trap 'rm -f "$EVINT_TEST_TALLY"' EXIT

  step_number=0
  for step; do
    step_number=$((step_number + 1))
    step_label="[$step_number/$#] $step"
    run_step "$step"
  done
  print_summary
  [ "$(count fail)" -eq 0 ]
}
