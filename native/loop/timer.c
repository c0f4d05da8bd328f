#include <math.h>

#include "loop/loop.h"

#define LONG_AGO -1e9

static void stop(struct loop *loop, struct watcher *watcher) { ev_timer_stop(loop->ev, &watcher->ev.timer); }

/* While a timer is active, libev keeps its time of expiry there, on the monotonic clock. */
static double due(const struct watcher *watcher) { return watcher->ev.timer.at; }

static const struct watcher_kind kind = {.stop = stop, .due = due, .clock = CLOCK_MONOTONIC};

/* A timer that falls a whole period behind is made due now by libev, which would shift all later ticks. */
static void on_repeat(struct ev_loop *ev, ev_timer *timer, int events) {
  struct loop *loop = ev_userdata(ev);
  struct watcher *watcher = timer->data;
  batch_note(loop, watcher, events);
  if (ev_timer_remaining(ev, timer) > 0) return;
  double periods = (timer->at - loop->clock.suspended_total - watcher->phase) / timer->repeat;
  if (!(periods >= 1 && periods < 1e15)) return;
  ev_timer_stop(ev, timer);
  ev_timer_set(timer, ((double)(int64_t)periods - periods) * timer->repeat, timer->repeat);
  ev_timer_start(ev, timer);
}

static int start(struct loop *loop, const struct request *request) {
  if (isnan(request->time) || !(request->interval >= 0)) return fail_with("ev_timer_start", EINVAL);
  struct watcher *watcher;
  int result = due_heap_reserve(&loop->clock.monotonic);
  if (result == 0) result = watcher_claim(loop, request, &watcher);
  if (result < 0) return result;

  ev_timer *timer = &watcher->ev.timer;
  watcher_prepare(watcher, timer, &kind, request->priority);
  if (request->interval) ev_set_cb(timer, on_repeat);
  /* Of the timers that are overdue, the earliest fires first. A repeating one has no ticks to make up for. */
  double earliest = request->interval ? 0 : LONG_AGO;
  ev_timer_set(timer, request->time > earliest ? request->time : earliest, request->interval);
  /* libev counts from its cached time, which is as old as the last iteration. */
  clock_update(loop);
  ev_timer_start(loop->ev, timer);
  watcher->phase = timer->at - loop->clock.suspended_total;
  clock_track(loop, &loop->clock.monotonic, watcher);
  return 0;
}

int32_t evint_timer_start(int32_t loop, int32_t id, int32_t priority, double after, double repeat) {
  struct request request = {.id = id, .priority = priority, .time = after / 1e3, .interval = repeat / 1e3};
  return loop_call(loop, start, &request);
}

static int remaining(struct loop *loop, const struct request *request) {
  struct watcher *watcher = watcher_find(loop, request->id, &kind);
  clock_update(loop);
  double left = watcher ? ev_timer_remaining(loop->ev, &watcher->ev.timer) : 0;
  *(double *)request->buffer = left > 0 ? left * 1e3 : 0;
  return 0;
}

int32_t evint_timer_remaining(int32_t loop, int32_t id, double *ms) {
  return loop_call(loop, remaining, &(struct request){.id = id, .buffer = ms});
}
