/* One started watcher. JavaScript picks its id, and keeps all that a stopped watcher needs. */
#pragma once
#include <ev.h>

#include "interrupt/interrupt.h"

struct loop;
struct request;
struct watcher;

struct watcher_kind {
  void (*stop)(struct loop *, struct watcher *);
  void (*release)(struct watcher *);      /* NULL for a kind that holds nothing outside libev */
  double (*due)(const struct watcher *); /* NULL for a kind that does not wait for a time */
  clockid_t clock;                       /* that `due` is read on */
  bool is_large;                         /* whether libev's watcher is behind `ev.large` */
};

struct watcher {
  /* Every libev watcher's `data` points back here. */
  union {
    ev_watcher any;
    ev_io io;
    ev_timer timer;
    ev_idle idle;
    ev_prepare prepare;
    ev_check check;
    ev_fork fork;
    struct {
      ev_watcher fed;
      struct interrupt *interrupt;
      int32_t event;
    } line;
    void *large; /* periodic and stat, which would make every timer bigger */
  } ev;
  const struct watcher_kind *kind; /* NULL while stopped */
  int32_t id, noted_at;
  double tracked_at[2]; /* by clock: the time of its entry in that due heap, which outlives a stop */
  union {
    double phase;     /* timer */
    struct link link; /* io */
  };
};

_Static_assert(CLOCK_REALTIME < 2 && CLOCK_MONOTONIC < 2, "the two clocks index tracked_at");

#define WATCHERS_PER_CHUNK 256

/* Returns the stopped watcher for the request's id in `*watcher`, after stopping it if need be. */
int watcher_claim(struct loop *loop, const struct request *request, struct watcher **watcher);

/* Fills in what every libev watcher has, ahead of ev_*_set() and ev_*_start(). */
void watcher_prepare(struct watcher *watcher, void *ev, const struct watcher_kind *kind, int priority);

/* The started watcher of that kind, or NULL. */
struct watcher *watcher_find(struct loop *loop, int32_t id, const struct watcher_kind *kind);

void watcher_stop(struct loop *loop, struct watcher *watcher);

/* Notes the events, and stops the watcher on our side if libev has done so on its own. */
void watcher_report(struct ev_loop *ev, ev_watcher *fired, int events);

/* Frees what the watchers hold without calling libev, which may be in no state for that. */
void watchers_free(struct loop *loop);

/* Infinity unless the watcher is started and waits for a time on that clock. */
double watcher_due(const struct watcher *watcher, clockid_t clock);
