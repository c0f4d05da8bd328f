/*
 * The watchers that fire at a phase of every iteration: idle, prepare, check and fork.
 *
 * Prepare and fork callbacks must have run before the loop polls, but JavaScript runs only once the step has
 * returned. So these two end the step early. The next one is flagged EVINT_STEP_PREPARED, and goes on to poll.
 */
#pragma once
#include "watcher/set.h"

/* What a step and the phase watchers tell each other. */
struct phases {
  int32_t step_flags;      /* the EVINT_STEP_* flags of the step under way */
  bool reports_fork;       /* this iteration is the first after postFork() */
  bool stopped_to_prepare; /* a watcher has ended the step before its poll */
  int32_t idle_count;
};

/* `event` is EV_IDLE, EV_PREPARE, EV_CHECK or EV_FORK. */
int phase_start(struct watcher_set *set, struct phases *phases, struct watcher_spec spec, int32_t event);
