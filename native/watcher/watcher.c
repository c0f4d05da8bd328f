#include "watcher/watcher.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "base/system.h"

struct watcher *watcher_find(const struct watcher_table *table, int32_t id, const struct watcher_kind *kind) {
  struct watcher *watcher = watcher_with_id(table, id);
  return watcher && watcher->kind == kind ? watcher : NULL;
}

double watcher_due(const struct watcher *watcher, clockid_t clock) {
  const struct watcher_kind *kind = watcher->kind;
  return kind && kind->due && kind->clock == clock ? kind->due(watcher) : INFINITY;
}

void watcher_release(struct watcher *watcher) {
  if (watcher->kind && watcher->kind->release) watcher->kind->release(watcher);
  watcher->kind = NULL;
}

int watcher_table_add_chunk(struct watcher_table *table) {
  int32_t count = table->size / WATCHERS_PER_CHUNK;
  /* The array of chunks doubles, so it is full whenever their number is a power of two. */
  if ((count & (count - 1)) == 0) {
    struct watcher **chunks = realloc(table->chunks, (size_t)(count ? 2 * count : 1) * sizeof *chunks);
    if (!chunks) return fail_with("realloc", ENOMEM);
    table->chunks = chunks;
  }
  struct watcher *chunk = malloc(WATCHERS_PER_CHUNK * sizeof *chunk);
  if (!chunk) return fail_with("malloc", ENOMEM);
  for (int i = 0; i < WATCHERS_PER_CHUNK; i++) {
    chunk[i] = (struct watcher){.id = table->size++, .tracked_at = {INFINITY, INFINITY}};
  }
  table->chunks[count] = chunk;
  return 0;
}

void watcher_table_free(struct watcher_table *table) {
  for (int32_t id = 0; id < table->size; id++) watcher_release(watcher_at(table, id));
  for (int32_t i = 0; i < table->size / WATCHERS_PER_CHUNK; i++) free(table->chunks[i]);
  free(table->chunks);
}
