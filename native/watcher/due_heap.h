/*
 * Tells when the next timer is due. libev knows, but only ever says so rounded up to a millisecond.
 *
 * A second heap that mirrored libev's would double the cost of stopping a timer or putting it off. So this one
 * is lazy: an entry is only a lower bound, and is checked against its watcher when it comes to the top.
 */
#pragma once
#include "watcher/watcher.h"

struct due_entry {
  double at;
  struct watcher *watcher;
};

struct due_heap {
  struct due_entry *entries;
  uint32_t count, capacity;
  clockid_t clock;
};

/* Makes room for one due_heap_track(). */
int due_heap_reserve(struct due_heap *heap);

/* To be called whenever the watcher may have become due sooner. */
void due_heap_track(struct due_heap *heap, struct watcher *watcher);

/* Infinity if nothing is due. */
double due_heap_earliest(struct due_heap *heap);
