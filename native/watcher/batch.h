/*
 * The events that libev has reported and JavaScript has not yet taken, in the order of their callbacks.
 *
 * libev never calls JavaScript: that would be slow, it could not be done from a loop's own thread, and Deno
 * hangs if it terminates such a call. libev's callbacks only add to the batch. It has room for an entry for
 * every watcher, and a watcher has at most one that counts, so adding never fails.
 */
#pragma once
#include "watcher/watcher.h"

struct batch_entry {
  int32_t id, events; /* an entry without events has been cancelled */
};

struct batch {
  const struct watcher_table *table;
  struct batch_entry *entries;
  int32_t count, capacity;
  bool is_mixed; /* not plain: see evint_loop_take() */
};

/* Makes room for a table of that many watchers. */
int batch_reserve(struct batch *batch, int32_t watchers);

/* Events that the watcher already has in the batch move into the new entry. */
void batch_add(struct batch *batch, struct watcher *watcher, int32_t events);
void batch_cancel(struct batch *batch, const struct watcher *watcher);

/* Empties the batch into `out`, as evint_loop_take() describes. */
int batch_take(struct batch *batch, int32_t *out, int32_t capacity);
