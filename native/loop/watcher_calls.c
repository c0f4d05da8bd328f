/* The exported functions for watchers. Each hands a kind of watcher its part of the loop, and times in seconds. */
#include "evint.h"
#include "interrupt/interrupt.h"
#include "loop/loop.h"
#include "watcher/periodic.h"
#include "watcher/stat.h"
#include "watcher/timer.h"

#define SET (&loop->core.watchers)
#define SPEC ((struct watcher_spec){id, priority})

int32_t evint_watcher_stop(int32_t handle, int32_t id) {
  RETURN_WITH_LOOP(handle, (watcher_stop(SET, watcher_with_id(&SET->table, id)), 0));
}

int32_t evint_watcher_prioritize(int32_t handle, int32_t id, int32_t priority) {
  RETURN_WITH_LOOP(handle, watcher_prioritize(SET, SPEC));
}

int32_t evint_io_start(int32_t handle, int32_t id, int32_t priority, int32_t fd, int32_t events) {
  RETURN_WITH_LOOP(handle, io_start(SET, &loop->core.io, SPEC, fd, events));
}

int32_t evint_io_feed(int32_t handle, int32_t fd, int32_t events) {
  RETURN_WITH_LOOP(handle, io_feed(SET, &loop->core.io, fd, events));
}

int32_t evint_pidfd_start(int32_t handle, int32_t id, int32_t priority, int32_t pid) {
  RETURN_WITH_LOOP(handle, io_start_pidfd(SET, &loop->core.io, SPEC, pid));
}

int32_t evint_timer_start(int32_t handle, int32_t id, int32_t priority, double after, double repeat) {
  RETURN_WITH_LOOP(handle, timer_start(SET, SPEC, after / 1e3, repeat / 1e3));
}

int32_t evint_timer_remaining(int32_t handle, int32_t id, double *ms) {
  RETURN_WITH_LOOP(handle, timer_remaining(SET, id, ms));
}

int32_t evint_periodic_start(int32_t handle, int32_t id, int32_t priority, double offset, double interval,
                             int32_t rescheduled) {
  RETURN_WITH_LOOP(handle, periodic_start(SET, SPEC, offset / 1e3, interval / 1e3, rescheduled));
}

int32_t evint_periodic_at(int32_t handle, int32_t id, double *at) {
  RETURN_WITH_LOOP(handle, periodic_at(SET, id, at));
}

int32_t evint_phase_start(int32_t handle, int32_t id, int32_t priority, int32_t event) {
  RETURN_WITH_LOOP(handle, phase_start(SET, &loop->core.phases, SPEC, event));
}

int32_t evint_async_open(int32_t handle) { RETURN_WITH_LOOP(handle, interrupt_open(&loop->core.async.queue)); }

int32_t evint_async_close(int32_t handle, int32_t async) {
  RETURN_WITH_LOOP(handle, async_close(SET, &loop->core.async, async));
}

int32_t evint_async_start(int32_t handle, int32_t id, int32_t priority, int32_t async, int32_t event) {
  RETURN_WITH_LOOP(handle, async_start(SET, &loop->core.async, SPEC, async, event));
}

int32_t evint_stat_start(int32_t handle, int32_t id, int32_t priority, const char *path, double interval) {
  RETURN_WITH_LOOP(handle, stat_start(SET, SPEC, path, interval / 1e3));
}

int32_t evint_stat_read(int32_t handle, int32_t id, int32_t refresh, double *current_and_previous) {
  RETURN_WITH_LOOP(handle, stat_read(SET, id, refresh, current_and_previous));
}
