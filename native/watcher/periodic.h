/* Timers on the wall clock. Times are seconds. */
#pragma once
#include "watcher/set.h"

/* With `rescheduled`, `offset` is the next time, and EVINT_EVENT_RESCHEDULE asks for the one after. */
int periodic_start(struct watcher_set *set, struct watcher_spec spec, double offset, double interval,
                   bool rescheduled);

/* Returns 0, and leaves `ms` alone, if it has stopped. */
int periodic_at(struct watcher_set *set, int32_t id, double *ms);

/*
 * After ev_loop_fork(), libev schedules every periodic afresh, which skips a run that is due. Call the first before
 * that iteration, and the second after it.
 */
void periodic_note_times(struct watcher_set *set);
void periodic_report_skipped(struct watcher_set *set);
