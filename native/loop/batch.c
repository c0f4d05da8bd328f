#include "loop/batch.h"

#include <stdlib.h>
#include <string.h>

#include "loop/loop.h"

int batch_reserve(struct batch *batch, int32_t watchers) {
  if (watchers <= batch->capacity) return 0;
  int32_t capacity = watchers > 2 * batch->capacity ? watchers : 2 * batch->capacity;
  struct batch_entry *entries = realloc(batch->entries, (size_t)capacity * sizeof *entries);
  if (!entries) return fail_with("realloc", ENOMEM);
  batch->entries = entries;
  batch->capacity = capacity;
  return 0;
}

/* Checking the entry's id spares emptying the batch a visit to each watcher. */
static struct batch_entry *entry_of(struct batch *batch, const struct watcher *watcher) {
  bool noted = watcher->noted_at < batch->count && batch->entries[watcher->noted_at].id == watcher->id;
  return noted ? &batch->entries[watcher->noted_at] : NULL;
}

static void drop_cancelled(struct loop *loop) {
  struct batch *batch = &loop->batch;
  int32_t kept = 0;
  for (int32_t i = 0; i < batch->count; i++) {
    if (!batch->entries[i].events) continue;
    watcher_at(loop, batch->entries[i].id)->noted_at = kept;
    batch->entries[kept++] = batch->entries[i];
  }
  batch->count = kept;
}

void batch_note(struct loop *loop, struct watcher *watcher, int32_t events) {
  struct batch *batch = &loop->batch;
  struct batch_entry *earlier = entry_of(batch, watcher);
  if (earlier) {
    events |= earlier->events;
    earlier->events = 0;
  }
  if (batch->count == batch->capacity) drop_cancelled(loop);
  watcher->noted_at = batch->count;
  batch->entries[batch->count++] = (struct batch_entry){watcher->id, events};
}

void batch_cancel(struct batch *batch, const struct watcher *watcher) {
  struct batch_entry *entry = entry_of(batch, watcher);
  if (entry) entry->events = 0;
}

static int take(struct loop *loop, const struct request *request) {
  struct batch *batch = &loop->batch;
  if (batch->count > request->number) drop_cancelled(loop);
  if (batch->count > request->number) return fail_with("event batch", ENOBUFS);
  int32_t count = batch->count;
  int32_t *out = request->buffer;
  out[0] = count;
  if (count) memcpy(out + 1, batch->entries, (size_t)count * sizeof *batch->entries);
  batch->count = 0;
  return count;
}

int32_t evint_loop_take(int32_t loop, int32_t *entries, int32_t capacity) {
  return loop_call(loop, take, &(struct request){.buffer = entries, .number = capacity});
}
