/* Timers on the wall clock. Times are seconds. */
#pragma once
#include "watcher/set.h"

/* With `rescheduled`, `offset` is the next time, and EVINT_EVENT_RESCHEDULE asks for the one after. */
int periodic_start(struct watcher_set *set, struct watcher_spec spec, double offset, double interval,
                   bool rescheduled);

/* Returns 0, and leaves `ms` alone, if it has stopped. */
int periodic_at(struct watcher_set *set, int32_t id, double *ms);
