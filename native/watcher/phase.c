#include "watcher/phase.h"

#include <errno.h>

#include "base/system.h"
#include "evint.h"

static struct phases *phases_of(const struct watcher *watcher) { return watcher->owner; }

static void stop_before_poll(struct ev_loop *ev, struct phases *phases) {
  phases->stopped_to_prepare = true;
  ev_break(ev, EVBREAK_ONE);
}

static void on_prepare(struct ev_loop *ev, ev_prepare *prepare, int events) {
  struct phases *phases = phases_of(prepare->data);
  if (phases->step_flags & (EVINT_STEP_PREPARED | EVINT_STEP_SETTLE)) return;
  watcher_report(ev, (ev_watcher *)prepare, events);
  stop_before_poll(ev, phases);
}

static void on_fork(struct ev_loop *ev, ev_fork *fork_watcher, int events) {
  struct phases *phases = phases_of(fork_watcher->data);
  /* libev also reports a fork when it has merely decided to rebuild its epoll set. */
  if (!phases->reports_fork) return;
  watcher_report(ev, (ev_watcher *)fork_watcher, events);
  if (!(phases->step_flags & EVINT_STEP_SETTLE)) stop_before_poll(ev, phases);
}

static void on_check(struct ev_loop *ev, ev_check *check, int events) {
  if (!(phases_of(check->data)->step_flags & EVINT_STEP_SETTLE)) watcher_report(ev, (ev_watcher *)check, events);
}

static void stop_idle(struct ev_loop *ev, struct watcher *watcher) {
  ev_idle_stop(ev, &watcher->ev.idle);
  phases_of(watcher)->idle_count--;
}

static void stop_prepare(struct ev_loop *ev, struct watcher *watcher) { ev_prepare_stop(ev, &watcher->ev.prepare); }
static void stop_check(struct ev_loop *ev, struct watcher *watcher) { ev_check_stop(ev, &watcher->ev.check); }
static void stop_fork(struct ev_loop *ev, struct watcher *watcher) { ev_fork_stop(ev, &watcher->ev.fork); }

static const struct watcher_kind idle = {.stop = stop_idle}, prepare = {.stop = stop_prepare},
                                 check = {.stop = stop_check}, after_fork = {.stop = stop_fork};

int phase_start(struct watcher_set *set, struct phases *phases, struct watcher_spec spec, int32_t event) {
  struct watcher *watcher;
  int result = watcher_claim(set, spec, &watcher);
  if (result < 0) return result;
  watcher->owner = phases;
  switch (event) {
  case EV_IDLE:
    watcher_init(watcher, &idle, spec.priority);
    ev_idle_start(set->ev, &watcher->ev.idle);
    phases->idle_count++;
    break;
  case EV_PREPARE:
    watcher_init(watcher, &prepare, spec.priority);
    ev_set_cb(&watcher->ev.prepare, on_prepare);
    ev_prepare_start(set->ev, &watcher->ev.prepare);
    break;
  case EV_CHECK:
    watcher_init(watcher, &check, spec.priority);
    ev_set_cb(&watcher->ev.check, on_check);
    ev_check_start(set->ev, &watcher->ev.check);
    break;
  case EV_FORK:
    watcher_init(watcher, &after_fork, spec.priority);
    ev_set_cb(&watcher->ev.fork, on_fork);
    ev_fork_start(set->ev, &watcher->ev.fork);
    break;
  default: return fail_with("watcher table", EINVAL);
  }
  set->needs_repoll = true;
  return 0;
}
