#include "watcher/timer.h"

#include <errno.h>
#include <math.h>

#include "base/system.h"

#define LONG_AGO -1e9

static void stop(struct ev_loop *ev, struct watcher *watcher) { ev_timer_stop(ev, &watcher->ev.timer); }

/* While a timer is active, libev keeps its time of expiry in `at`, on the monotonic clock. */
static double due(const struct watcher *watcher) { return watcher->ev.timer.at; }

static const struct watcher_kind kind = {.stop = stop, .due = due, .clock = CLOCK_MONOTONIC};

/*
 * When a repeating timer falls a whole period behind, libev makes its next tick due now, and counts all later
 * ticks from there. To keep them from drifting, that tick is moved back to the last multiple of the period.
 */
static void on_repeat(struct ev_loop *ev, ev_timer *timer, int events) {
  struct watcher_set *set = ev_userdata(ev);
  struct watcher *watcher = timer->data;
  batch_add(&set->batch, watcher, events);
  if (ev_timer_remaining(ev, timer) > 0) return;
  double periods = (timer->at - set->clock.suspended_total - watcher->first_due) / timer->repeat;
  if (!(periods >= 1 && periods < 1e15)) return;
  ev_timer_stop(ev, timer);
  ev_timer_set(timer, ((double)(int64_t)periods - periods) * timer->repeat, timer->repeat);
  ev_timer_start(ev, timer);
}

int timer_start(struct watcher_set *set, struct watcher_spec spec, double after, double repeat) {
  if (isnan(after) || !(repeat >= 0)) return fail_with("ev_timer_start", EINVAL);
  struct watcher *watcher;
  int result = due_heap_reserve(&set->clock.monotonic);
  if (result == 0) result = watcher_claim(set, spec, &watcher);
  if (result < 0) return result;

  ev_timer *timer = &watcher->ev.timer;
  watcher_init(watcher, &kind, spec.priority);
  if (repeat) ev_set_cb(timer, on_repeat);
  /*
   * A negative delay is kept, so that overdue timers fire in the order of their times. For a repeating timer it
   * counts as 0, or that would fire extra ticks to catch up.
   */
  double earliest = repeat ? 0 : LONG_AGO;
  ev_timer_set(timer, after > earliest ? after : earliest, repeat);
  /* libev counts from its cached time, which is as old as the last iteration, and so would fire early. */
  clock_update(&set->clock);
  ev_timer_start(set->ev, timer);
  watcher->first_due = timer->at - set->clock.suspended_total;
  clock_track(&set->clock, watcher);
  return 0;
}

int timer_remaining(struct watcher_set *set, int32_t id, double *ms) {
  struct watcher *watcher = watcher_find(&set->table, id, &kind);
  clock_update(&set->clock);
  double left = watcher ? ev_timer_remaining(set->ev, &watcher->ev.timer) : 0;
  *ms = left > 0 ? left * 1e3 : 0;
  return 0;
}
