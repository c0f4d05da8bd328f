/* The events that libev has reported and JavaScript has not yet taken, in the order of their callbacks. */
#pragma once
#include <stdint.h>

struct loop;
struct watcher;

struct batch_entry {
  int32_t id, events; /* no events: cancelled */
};

/* It has room for every watcher, so noting an event never fails. */
struct batch {
  struct batch_entry *entries;
  int32_t count, capacity;
};

int batch_reserve(struct batch *batch, int32_t watchers);
void batch_note(struct loop *loop, struct watcher *watcher, int32_t events);
void batch_cancel(struct batch *batch, const struct watcher *watcher);
