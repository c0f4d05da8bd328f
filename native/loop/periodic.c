/*
 * libev wants a reschedule callback answered on the spot, on the loop's thread, where JavaScript cannot
 * run. So JavaScript works one time ahead: the callback here hands that out, and then asks for the next.
 */
#include <math.h>
#include <stdlib.h>

#include "loop/loop.h"

static void stop(struct loop *loop, struct watcher *watcher) { ev_periodic_stop(loop->ev, watcher->ev.large); }

static void release(struct watcher *watcher) { free(watcher->ev.large); }

static double due(const struct watcher *watcher) { return ev_periodic_at((ev_periodic *)watcher->ev.large); }

static const struct watcher_kind kind = {
    .stop = stop, .release = release, .due = due, .clock = CLOCK_REALTIME, .is_large = true};

static ev_tstamp reschedule(ev_periodic *periodic, ev_tstamp now) {
  if (!ev_is_active(periodic)) return periodic->offset;
  batch_note(guarded_loop(), periodic->data, EVINT_EVENT_RESCHEDULE);
  if (periodic->offset <= now) periodic->offset = INFINITY;
  return periodic->offset;
}

static void on_time(struct ev_loop *ev, ev_periodic *periodic, int events) {
  struct loop *loop = ev_userdata(ev);
  struct watcher *watcher = periodic->data;
  watcher_report(ev, (ev_watcher *)periodic, events);
  /* After the clock was set back, its next time may lie before the one that is tracked. */
  due_heap_track(&loop->clock.wall, watcher);
}

static int start(struct loop *loop, const struct request *request) {
  /* With an offset far from its interval, libev's search for the next time may never end. */
  bool valid = request->interval ? request->interval > 0 && request->interval < INFINITY &&
                                       fabs(request->time) <= request->interval
                                 : !isnan(request->time);
  if (!valid) return fail_with("ev_periodic_start", EINVAL);
  ev_periodic *periodic = malloc(sizeof *periodic);
  if (!periodic) return fail_with("malloc", ENOMEM);
  struct watcher *watcher;
  int result = due_heap_reserve(&loop->clock.wall);
  if (result == 0) result = watcher_claim(loop, request, &watcher);
  if (result < 0) {
    free(periodic);
    return result;
  }

  watcher->ev.large = periodic;
  watcher_prepare(watcher, periodic, &kind, request->priority);
  ev_set_cb(periodic, on_time);
  ev_periodic_set(periodic, request->time, request->interval, request->number ? reschedule : NULL);
  clock_update(loop);
  ev_periodic_start(loop->ev, periodic);
  clock_track(loop, &loop->clock.wall, watcher);
  /* The first one makes libev watch a descriptor for jumps of the clock. */
  thread_wake(loop);
  return 0;
}

int32_t evint_periodic_start(int32_t loop, int32_t id, int32_t priority, double offset, double interval,
                             int32_t rescheduled) {
  struct request request = {
      .id = id, .priority = priority, .time = offset / 1e3, .interval = interval / 1e3, .number = rescheduled};
  return loop_call(loop, start, &request);
}

static int next_time(struct loop *loop, const struct request *request) {
  struct watcher *watcher = watcher_find(loop, request->id, &kind);
  if (watcher) *(double *)request->buffer = due(watcher) * 1e3;
  return watcher != NULL;
}

int32_t evint_periodic_at(int32_t loop, int32_t id, double *at) {
  return loop_call(loop, next_time, &(struct request){.id = id, .buffer = at});
}
