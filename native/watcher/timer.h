/* Timers on the monotonic clock. Times are seconds. */
#pragma once
#include "watcher/set.h"

int timer_start(struct watcher_set *set, struct watcher_spec spec, double after, double repeat);

/* Gives 0 for a timer that is overdue or stopped. */
int timer_remaining(struct watcher_set *set, int32_t id, double *ms);
