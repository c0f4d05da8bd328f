#include "watcher/batch.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/system.h"
#include "evint.h"

int batch_reserve(struct batch *batch, int32_t watchers) {
  if (watchers <= batch->capacity) return 0;
  int32_t capacity = watchers > 2 * batch->capacity ? watchers : 2 * batch->capacity;
  struct batch_entry *entries = realloc(batch->entries, (size_t)capacity * sizeof *entries);
  if (!entries) return fail_with("realloc", ENOMEM);
  batch->entries = entries;
  batch->capacity = capacity;
  return 0;
}

/* `batch_index` may be left over from an earlier batch. Checking it here saves resetting it in every watcher. */
static struct batch_entry *entry_of(struct batch *batch, const struct watcher *watcher) {
  bool is_current = watcher->batch_index < batch->count && batch->entries[watcher->batch_index].id == watcher->id;
  return is_current ? &batch->entries[watcher->batch_index] : NULL;
}

static void drop_cancelled(struct batch *batch) {
  int32_t kept = 0;
  for (int32_t i = 0; i < batch->count; i++) {
    if (!batch->entries[i].events) continue;
    watcher_at(batch->table, batch->entries[i].id)->batch_index = kept;
    batch->entries[kept++] = batch->entries[i];
  }
  batch->count = kept;
}

void batch_add(struct batch *batch, struct watcher *watcher, int32_t events) {
  struct batch_entry *earlier = entry_of(batch, watcher);
  if (earlier) {
    events |= earlier->events;
    earlier->events = 0;
  }
  if (batch->count == batch->capacity) drop_cancelled(batch);
  bool is_special = events & (EVINT_EVENT_ENDED | EVINT_EVENT_RESCHEDULE);
  if (is_special || ev_priority(watcher_ev(watcher)) != 0) batch->is_mixed = true;
  watcher->batch_index = batch->count;
  batch->entries[batch->count++] = (struct batch_entry){watcher->id, events};
}

void batch_cancel(struct batch *batch, const struct watcher *watcher) {
  struct batch_entry *entry = entry_of(batch, watcher);
  if (entry) entry->events = 0;
}

int batch_take(struct batch *batch, int32_t *out, int32_t capacity) {
  if (batch->count > capacity) drop_cancelled(batch);
  if (batch->count > capacity) return fail_with("event batch", ENOBUFS);
  int32_t count = batch->count;
  out[0] = count;
  if (count) memcpy(out + 1, batch->entries, (size_t)count * sizeof *batch->entries);
  bool is_plain = !batch->is_mixed;
  batch->count = 0;
  batch->is_mixed = false;
  return is_plain;
}
