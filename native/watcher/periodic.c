/*
 * libev wants a reschedule callback answered on the spot, on the loop's thread, where JavaScript cannot
 * run. So JavaScript works one time ahead: the callback here hands that out, and then asks for the next.
 */
#include "watcher/periodic.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "base/system.h"
#include "evint.h"

struct periodic {
  ev_periodic ev;
  struct batch *batch; /* libev does not pass the loop to a reschedule callback */
  double noted;        /* see periodic_note_times() */
};

static void stop(struct ev_loop *ev, struct watcher *watcher) { ev_periodic_stop(ev, watcher->ev.large); }

static void release(struct watcher *watcher) { free(watcher->ev.large); }

static double due(const struct watcher *watcher) { return ev_periodic_at((ev_periodic *)watcher->ev.large); }

static const struct watcher_kind kind = {
    .stop = stop, .release = release, .due = due, .clock = CLOCK_REALTIME, .is_large = true};

static ev_tstamp reschedule(ev_periodic *periodic, ev_tstamp now) {
  if (!ev_is_active(periodic)) return periodic->offset;
  batch_add(CONTAINER_OF(periodic, struct periodic, ev)->batch, periodic->data, EVINT_EVENT_RESCHEDULE);
  if (periodic->offset <= now) periodic->offset = INFINITY;
  return periodic->offset;
}

static void on_time(struct ev_loop *ev, ev_periodic *periodic, int events) {
  struct watcher_set *set = ev_userdata(ev);
  struct watcher *watcher = periodic->data;
  watcher_report(ev, (ev_watcher *)periodic, events);
  /* After the clock was set back, its next time may lie before the one that is tracked. */
  due_heap_track(&set->clock.wall, watcher);
}

int periodic_start(struct watcher_set *set, struct watcher_spec spec, double offset, double interval,
                   bool rescheduled) {
  /* With an offset far from its interval, libev's search for the next time may never end. */
  bool valid = interval ? interval > 0 && interval < INFINITY && fabs(offset) <= interval : !isnan(offset);
  if (!valid) return fail_with("ev_periodic_start", EINVAL);
  struct periodic *periodic = malloc(sizeof *periodic);
  if (!periodic) return fail_with("malloc", ENOMEM);
  struct watcher *watcher;
  int result = due_heap_reserve(&set->clock.wall);
  if (result == 0) result = watcher_claim(set, spec, &watcher);
  if (result < 0) {
    free(periodic);
    return result;
  }

  periodic->batch = &set->batch;
  periodic->noted = INFINITY;
  watcher->ev.large = periodic;
  watcher_init(watcher, &kind, spec.priority);
  ev_set_cb(&periodic->ev, on_time);
  ev_periodic_set(&periodic->ev, offset, interval, rescheduled ? reschedule : NULL);
  clock_update(&set->clock);
  ev_periodic_start(set->ev, &periodic->ev);
  clock_track(&set->clock, watcher);
  /* For its first periodic, libev opens a descriptor that reports jumps of the clock. */
  set->needs_repoll = true;
  return 0;
}

int periodic_at(struct watcher_set *set, int32_t id, double *ms) {
  struct watcher *watcher = watcher_find(&set->table, id, &kind);
  if (watcher) *ms = due(watcher) * 1e3;
  return watcher != NULL;
}

void periodic_note_times(struct watcher_set *set) {
  for (int32_t id = 0; id < set->table.size; id++) {
    struct watcher *watcher = watcher_find(&set->table, id, &kind);
    if (watcher) ((struct periodic *)watcher->ev.large)->noted = due(watcher);
  }
}

void periodic_report_skipped(struct watcher_set *set) {
  for (int32_t id = 0; id < set->table.size; id++) {
    struct watcher *watcher = watcher_find(&set->table, id, &kind);
    if (!watcher) continue;
    double noted = ((struct periodic *)watcher->ev.large)->noted;
    if (noted <= ev_now(set->ev) && due(watcher) > ev_now(set->ev)) batch_add(&set->batch, watcher, EV_PERIODIC);
  }
}
