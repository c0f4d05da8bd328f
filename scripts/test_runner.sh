# Runs the steps of test.sh, and shows their progress and their times. Sourced by ./dev.
#
# Tests report through the file $EVINT_TEST_TALLY, with one line each: "pass", "fail", or "skip" for a part
# that cannot be done on this machine. A step in which nothing passes has failed.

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

# Tests start processes in sessions of their own, which Ctrl+C does not reach, and some leave orphans. But all
# of them have the run's folder in their environment, as $TMPDIR or the start of it, and no other process has.
end_processes() {
  # One may start another as it is being ended.
  for _ in $(seq 50); do
    left=$(unset TMPDIR EVINT_TEST_TALLY; grep -lsF "=$run_folder/" /proc/[0-9]*/environ | cut -d/ -f3)
    [ -n "$left" ] || return 0
    kill -KILL $left 2>/dev/null || true
    sleep 0.1
  done
  say "these processes would not end:" $left
}

end_step() {
  [ -z "$progress" ] || { kill "$progress" && wait "$progress"; } 2>/dev/null || true
  progress=
  end_processes
}

start_run() {
  run_folder=$(mktemp -d) progress=
  trap 'trap "" HUP INT TERM; end_step; rm -rf "$run_folder"' EXIT
  # The shell runs that only if it exits by itself. After Ctrl+C, make needs a moment to remove what it has half made.
  trap 'exit 129' HUP
  trap 'sleep 1; exit 130' INT
  trap 'exit 143' TERM
  export TMPDIR="$run_folder/tmp" EVINT_TEST_TALLY="$run_folder/tally"
  mkdir "$TMPDIR" && touch "$EVINT_TEST_TALLY"
  # A test may become another user.
  chmod a+x "$run_folder" "$TMPDIR"
}

# It is the progress that runs in the background, since the shell would have a step there ignore SIGINT.
run_step() {
  step_start=$(date +%s) passed_before=$(count pass) failed_before=$(count fail)
  show_progress &
  progress=$!
  if ("step_$1"); then
    [ "$(count pass)" -gt "$passed_before" ] || echo "fail $1: it ran no test" >>"$EVINT_TEST_TALLY"
  else
    [ "$(count fail)" -gt "$failed_before" ] || echo "fail $1" >>"$EVINT_TEST_TALLY"
  fi
  end_step
  print_step && echo
}

print_summary() {
  grep '^skip' "$EVINT_TEST_TALLY" | sort | uniq -c
  grep '^fail' "$EVINT_TEST_TALLY" || true
  printf '%d checks of files and %d tests passed, ' "$(count 'pass file')" $(($(count pass) - $(count 'pass file')))
  echo "$(count fail) failed, $(count skip) skipped, in $(minutes_since "$run_start")"
}

run_steps() {
  if [ "${1:-}" = --list ]; then
    echo "$STEPS"
    return
  elif [ "$*" = quick ]; then
    say "this leaves out slow tests and most steps, and runs each test on one runtime; ./dev test does all"
    set -- $QUICK_STEPS
  fi
  [ $# -gt 0 ] || set -- $STEPS
  for step; do have "step_$step" || fail "no such step: $step (there are: $STEPS)"; done

  run_start=$(date +%s)
  need_project
  need faketime have faketime
  need strace have strace
  start_run

  step_number=0
  for step; do
    step_number=$((step_number + 1))
    step_label="[$step_number/$#] $step"
    run_step "$step"
  done
  print_summary
  [ "$(count fail)" -eq 0 ]
}
