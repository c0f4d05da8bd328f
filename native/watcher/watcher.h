/*
 * The native half of a watcher, and the table that holds them by id.
 *
 * JavaScript picks the ids, and keeps all that a stopped watcher needs. So an entry of the table is either
 * started, as some kind, or empty.
 */
#pragma once
#include <ev.h>
#include <stdint.h>
#include <time.h>

#include "base/list.h"

struct watcher;

/* What tells timers, io watchers and so on apart, once they are started. */
struct watcher_kind {
  void (*stop)(struct ev_loop *, struct watcher *);
  void (*release)(struct watcher *);     /* NULL for a kind that holds nothing outside libev */
  double (*due)(const struct watcher *); /* NULL for a kind that does not wait for a time */
  clockid_t clock;                       /* the one that `due` is read on */
  bool is_large;                         /* whether libev's watcher is behind `ev.large` */
};

struct watcher {
  /* libev's own watcher. Its `data` points back here. */
  union {
    ev_watcher any;
    ev_io io;
    ev_timer timer;
    ev_idle idle;
    ev_prepare prepare;
    ev_check check;
    ev_fork fork;
    void *large; /* allocated apart, for a kind that would make every timer bigger */
  } ev;
  const struct watcher_kind *kind; /* NULL while stopped */
  int32_t id;
  int32_t batch_index;  /* where its entry in the batch is, if it has one */
  double tracked_at[2]; /* by clock: the time of its entry in that due heap, which outlives a stop */
  /* For the kind's own use. */
  union {
    double first_due; /* timer */
    struct link link; /* io */
    struct {
      void *owner;   /* phase and async */
      int32_t event; /* async */
    };
  };
};

_Static_assert(CLOCK_REALTIME < 2 && CLOCK_MONOTONIC < 2, "the two clocks index tracked_at");

/* libev holds pointers to its watchers, so the table grows by chunks that never move. */
#define WATCHERS_PER_CHUNK 256

struct watcher_table {
  struct watcher **chunks;
  int32_t size;
};

static inline struct watcher *watcher_at(const struct watcher_table *table, int32_t id) {
  return &table->chunks[(uint32_t)id / WATCHERS_PER_CHUNK][(uint32_t)id % WATCHERS_PER_CHUNK];
}

/* As watcher_at(), but NULL for an id beyond the table. */
static inline struct watcher *watcher_with_id(const struct watcher_table *table, int32_t id) {
  return id >= 0 && id < table->size ? watcher_at(table, id) : NULL;
}

/* The watcher with that id if it is started as that kind, or else NULL. */
struct watcher *watcher_find(const struct watcher_table *table, int32_t id, const struct watcher_kind *kind);

/* libev's watcher, wherever the kind keeps it. */
static inline void *watcher_ev(struct watcher *watcher) {
  return watcher->kind->is_large ? watcher->ev.large : &watcher->ev;
}

/* Infinity unless the watcher is started and waits for a time on that clock. */
double watcher_due(const struct watcher *watcher, clockid_t clock);

/* Frees what the watcher holds outside libev, and marks it as stopped. */
void watcher_release(struct watcher *watcher);

int watcher_table_add_chunk(struct watcher_table *table);

/* Releases every watcher without calling libev, which may be in no state for that. */
void watcher_table_free(struct watcher_table *table);
