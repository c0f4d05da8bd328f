#include "watcher/due_heap.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "base/system.h"

static void sift_down(struct due_heap *heap, uint32_t place) {
  struct due_entry entry = heap->entries[place];
  for (uint32_t child; (child = 2 * place + 1) < heap->count; place = child) {
    if (child + 1 < heap->count && heap->entries[child + 1].at < heap->entries[child].at) child++;
    if (heap->entries[child].at >= entry.at) break;
    heap->entries[place] = heap->entries[child];
  }
  heap->entries[place] = entry;
}

/* Brings an entry up to date. It is no longer needed if its watcher has stopped, or has got an earlier entry. */
static bool refresh(const struct due_heap *heap, struct due_entry *entry) {
  double *tracked_at = &entry->watcher->tracked_at[heap->clock];
  if (entry->at != *tracked_at) return false;
  entry->at = *tracked_at = watcher_due(entry->watcher, heap->clock);
  return entry->at < INFINITY;
}

static void rebuild(struct due_heap *heap) {
  uint32_t kept = 0;
  for (uint32_t i = 0; i < heap->count; i++) {
    if (refresh(heap, &heap->entries[i])) heap->entries[kept++] = heap->entries[i];
  }
  heap->count = kept;
  for (uint32_t i = kept / 2; i-- > 0;) sift_down(heap, i);
}

int due_heap_reserve(struct due_heap *heap) {
  if (heap->count < heap->capacity) return 0;
  rebuild(heap);
  if (heap->count < heap->capacity / 2) return 0;
  uint32_t capacity = heap->capacity ? 2 * heap->capacity : 64;
  struct due_entry *entries = realloc(heap->entries, capacity * sizeof *entries);
  if (!entries) return fail_with("realloc", ENOMEM);
  heap->entries = entries;
  heap->capacity = capacity;
  return 0;
}

void due_heap_track(struct due_heap *heap, struct watcher *watcher) {
  double at = watcher_due(watcher, heap->clock);
  /* If there is no memory for the entry, libev still wakes for the watcher, up to a millisecond later. */
  if (at >= watcher->tracked_at[heap->clock] || due_heap_reserve(heap) < 0) return;
  watcher->tracked_at[heap->clock] = at;
  uint32_t place = heap->count++;
  for (; place && heap->entries[(place - 1) / 2].at > at; place = (place - 1) / 2) {
    heap->entries[place] = heap->entries[(place - 1) / 2];
  }
  heap->entries[place] = (struct due_entry){at, watcher};
}

double due_heap_earliest(struct due_heap *heap) {
  /* Past this many stale entries, one pass over all of them is cheaper than going on one by one. */
  uint32_t patience = 64 + heap->count / 32;
  while (heap->count) {
    struct due_entry *top = heap->entries;
    if (top->at == watcher_due(top->watcher, heap->clock)) return top->at;
    if (patience-- == 0) {
      rebuild(heap);
      continue;
    }
    if (!refresh(heap, top)) *top = heap->entries[--heap->count];
    sift_down(heap, 0);
  }
  return INFINITY;
}
