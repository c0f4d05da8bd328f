#include <math.h>
#include <stdlib.h>

#include "loop/loop.h"

static int add_chunk(struct loop *loop) {
  int32_t chunks = loop->watcher_count / WATCHERS_PER_CHUNK;
  int result = batch_reserve(&loop->batch, loop->watcher_count + WATCHERS_PER_CHUNK);
  if (result < 0) return result;
  bool full = (chunks & (chunks - 1)) == 0;
  if (full) {
    struct watcher **table = realloc(loop->chunks, (size_t)(chunks ? 2 * chunks : 1) * sizeof *table);
    if (!table) return fail_with("realloc", ENOMEM);
    loop->chunks = table;
  }
  struct watcher *chunk = malloc(WATCHERS_PER_CHUNK * sizeof *chunk);
  if (!chunk) return fail_with("malloc", ENOMEM);
  for (int i = 0; i < WATCHERS_PER_CHUNK; i++) {
    chunk[i] = (struct watcher){.id = loop->watcher_count++, .tracked_at = {INFINITY, INFINITY}};
  }
  loop->chunks[chunks] = chunk;
  return 0;
}

static bool is_priority(int32_t priority) { return priority >= EV_MINPRI && priority <= EV_MAXPRI; }

/* NULL for an id beyond the table. */
static struct watcher *watcher_with_id(struct loop *loop, int32_t id) {
  return id >= 0 && id < loop->watcher_count ? watcher_at(loop, id) : NULL;
}

int watcher_claim(struct loop *loop, const struct request *request, struct watcher **watcher) {
  if (request->id < 0 || request->id >= EVINT_MAX_WATCHERS) return fail_with("watcher table", EOVERFLOW);
  if (!is_priority(request->priority)) return fail_with("watcher table", EINVAL);
  while (request->id >= loop->watcher_count) {
    int result = add_chunk(loop);
    if (result < 0) return result;
  }
  *watcher = watcher_at(loop, request->id);
  watcher_stop(loop, *watcher);
  return 0;
}

void watcher_prepare(struct watcher *watcher, void *ev, const struct watcher_kind *kind, int priority) {
  ev_watcher *common = ev;
  common->active = common->pending = 0;
  common->priority = priority;
  common->data = watcher;
  common->cb = watcher_report;
  watcher->kind = kind;
}

struct watcher *watcher_find(struct loop *loop, int32_t id, const struct watcher_kind *kind) {
  struct watcher *watcher = watcher_with_id(loop, id);
  return watcher && watcher->kind == kind ? watcher : NULL;
}

static void release(struct watcher *watcher) {
  if (watcher->kind && watcher->kind->release) watcher->kind->release(watcher);
  watcher->kind = NULL;
}

void watcher_stop(struct loop *loop, struct watcher *watcher) {
  batch_cancel(&loop->batch, watcher);
  if (!watcher->kind) return;
  watcher->kind->stop(loop, watcher);
  release(watcher);
}

void watcher_report(struct ev_loop *ev, ev_watcher *fired, int events) {
  struct loop *loop = ev_userdata(ev);
  struct watcher *watcher = fired->data;
  if (!ev_is_active(fired)) {
    events |= EVINT_EVENT_ENDED;
    watcher->kind->stop(loop, watcher);
    release(watcher);
  }
  batch_note(loop, watcher, events);
}

void watchers_free(struct loop *loop) {
  for (int32_t id = 0; id < loop->watcher_count; id++) release(watcher_at(loop, id));
  for (int32_t i = 0; i < loop->watcher_count / WATCHERS_PER_CHUNK; i++) free(loop->chunks[i]);
  free(loop->chunks);
}

double watcher_due(const struct watcher *watcher, clockid_t clock) {
  const struct watcher_kind *kind = watcher->kind;
  return kind && kind->due && kind->clock == clock ? kind->due(watcher) : INFINITY;
}

static int stop(struct loop *loop, const struct request *request) {
  struct watcher *watcher = watcher_with_id(loop, request->id);
  if (watcher) watcher_stop(loop, watcher);
  return 0;
}

int32_t evint_watcher_stop(int32_t loop, int32_t id) { return loop_call(loop, stop, &(struct request){.id = id}); }

/* libev files only idle and pending watchers by priority, and between steps none is pending. */
static int prioritize(struct loop *loop, const struct request *request) {
  if (!is_priority(request->priority)) return fail_with("watcher table", EINVAL);
  struct watcher *watcher = watcher_with_id(loop, request->id);
  if (!watcher || !watcher->kind) return 0;
  ev_watcher *ev = watcher->kind->is_large ? watcher->ev.large : &watcher->ev.any;
  ev_set_priority(ev, request->priority);
  return 0;
}

int32_t evint_watcher_prioritize(int32_t loop, int32_t id, int32_t priority) {
  return loop_call(loop, prioritize, &(struct request){.id = id, .priority = priority});
}
