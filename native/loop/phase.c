/*
 * The watchers that fire at a phase of every iteration: idle, prepare, check and fork.
 *
 * Prepare and fork callbacks must have run before the loop polls. So they end the step early; the next
 * one is flagged EVINT_STEP_PREPARED, and passes the prepare watchers over.
 */
#include "loop/loop.h"

static void stop_before_poll(struct loop *loop) {
  loop->stopped_to_prepare = true;
  ev_break(loop->ev, EVBREAK_ONE);
}

static void on_prepare(struct ev_loop *ev, ev_prepare *prepare, int events) {
  struct loop *loop = ev_userdata(ev);
  if (loop->step_flags & (EVINT_STEP_PREPARED | EVINT_STEP_SETTLE)) return;
  batch_note(loop, prepare->data, events);
  stop_before_poll(loop);
}

static void on_fork(struct ev_loop *ev, ev_fork *fork_watcher, int events) {
  struct loop *loop = ev_userdata(ev);
  /* libev also reports a fork when it has merely decided to rebuild its epoll set. */
  if (!loop->reporting_fork) return;
  batch_note(loop, fork_watcher->data, events);
  if (!(loop->step_flags & EVINT_STEP_SETTLE)) stop_before_poll(loop);
}

static void on_check(struct ev_loop *ev, ev_check *check, int events) {
  struct loop *loop = ev_userdata(ev);
  if (!(loop->step_flags & EVINT_STEP_SETTLE)) batch_note(loop, check->data, events);
}

static void stop_idle(struct loop *loop, struct watcher *watcher) {
  ev_idle_stop(loop->ev, &watcher->ev.idle);
  loop->idle_count--;
}

static void stop_check(struct loop *loop, struct watcher *watcher) { ev_check_stop(loop->ev, &watcher->ev.check); }
static void stop_fork(struct loop *loop, struct watcher *watcher) { ev_fork_stop(loop->ev, &watcher->ev.fork); }
static void stop_prepare(struct loop *loop, struct watcher *watcher) {
  ev_prepare_stop(loop->ev, &watcher->ev.prepare);
}

static const struct watcher_kind idle = {.stop = stop_idle}, prepare = {.stop = stop_prepare},
                                 check = {.stop = stop_check}, after_fork = {.stop = stop_fork};

static int start(struct loop *loop, const struct request *request) {
  struct watcher *watcher;
  int result = watcher_claim(loop, request, &watcher);
  if (result < 0) return result;
  switch (request->events) {
  case EV_IDLE:
    watcher_prepare(watcher, &watcher->ev, &idle, request->priority);
    ev_idle_start(loop->ev, &watcher->ev.idle);
    loop->idle_count++;
    break;
  case EV_PREPARE:
    watcher_prepare(watcher, &watcher->ev, &prepare, request->priority);
    ev_set_cb(&watcher->ev.prepare, on_prepare);
    ev_prepare_start(loop->ev, &watcher->ev.prepare);
    break;
  case EV_CHECK:
    watcher_prepare(watcher, &watcher->ev, &check, request->priority);
    ev_set_cb(&watcher->ev.check, on_check);
    ev_check_start(loop->ev, &watcher->ev.check);
    break;
  case EV_FORK:
    watcher_prepare(watcher, &watcher->ev, &after_fork, request->priority);
    ev_set_cb(&watcher->ev.fork, on_fork);
    ev_fork_start(loop->ev, &watcher->ev.fork);
    break;
  default: return fail_with("watcher table", EINVAL);
  }
  thread_wake(loop);
  return 0;
}

int32_t evint_phase_start(int32_t loop, int32_t id, int32_t priority, int32_t event) {
  return loop_call(loop, start, &(struct request){.id = id, .priority = priority, .events = event});
}
