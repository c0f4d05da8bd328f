#include "watcher/set.h"

#include <errno.h>

#include "base/system.h"
#include "evint.h"

static bool is_priority(int32_t priority) { return priority >= EV_MINPRI && priority <= EV_MAXPRI; }

int watcher_claim(struct watcher_set *set, struct watcher_spec spec, struct watcher **watcher) {
  if (spec.id < 0 || spec.id >= EVINT_MAX_WATCHERS) return fail_with("watcher table", EOVERFLOW);
  if (!is_priority(spec.priority)) return fail_with("watcher table", EINVAL);
  while (spec.id >= set->table.size) {
    int result = batch_reserve(&set->batch, set->table.size + WATCHERS_PER_CHUNK);
    if (result == 0) result = watcher_table_add_chunk(&set->table);
    if (result < 0) return result;
  }
  *watcher = watcher_at(&set->table, spec.id);
  watcher_stop(set, *watcher);
  return 0;
}

void watcher_init(struct watcher *watcher, const struct watcher_kind *kind, int priority) {
  watcher->kind = kind;
  ev_watcher *ev = watcher_ev(watcher);
  ev->active = ev->pending = 0;
  ev->priority = priority;
  ev->data = watcher;
  ev->cb = watcher_report;
}

void watcher_report(struct ev_loop *ev, ev_watcher *fired, int events) {
  struct watcher_set *set = ev_userdata(ev);
  struct watcher *watcher = fired->data;
  if (!ev_is_active(fired)) {
    events |= EVINT_EVENT_ENDED;
    watcher->kind->stop(ev, watcher);
    watcher_release(watcher);
  }
  batch_add(&set->batch, watcher, events);
}

void watcher_stop(struct watcher_set *set, struct watcher *watcher) {
  if (!watcher) return;
  batch_cancel(&set->batch, watcher);
  if (!watcher->kind) return;
  watcher->kind->stop(set->ev, watcher);
  watcher_release(watcher);
}

/*
 * libev forbids changing the priority of an active watcher. But it files only idle and pending watchers by
 * priority, and between two steps none is pending.
 */
int watcher_prioritize(struct watcher_set *set, struct watcher_spec spec) {
  if (!is_priority(spec.priority)) return fail_with("watcher table", EINVAL);
  struct watcher *watcher = watcher_with_id(&set->table, spec.id);
  if (watcher && watcher->kind) ev_set_priority((ev_watcher *)watcher_ev(watcher), spec.priority);
  set->batch.is_mixed = true;
  return 0;
}
