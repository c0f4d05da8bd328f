/*
 * The watchers of one loop, and all of the loop that a kind of watcher gets to see. libev's callbacks find it
 * with ev_userdata().
 *
 * To start a watcher, a kind calls watcher_claim(), then watcher_init(), then libev's ev_*_start(). The loop's own
 * thread may be waiting in the kernel meanwhile. So a kind that waits for a time then calls clock_track(), and any
 * other sets `needs_repoll`. loop_tell_thread() acts on both.
 */
#pragma once
#include "watcher/batch.h"
#include "watcher/clock.h"
#include "watcher/inotify.h"
#include "watcher/watched_files.h"

struct watcher_set {
  struct ev_loop *ev;
  struct watcher_table table;
  struct batch batch;
  struct loop_clock clock;
  struct watched_files files;
  struct inotify inotify;
  /* A kind sets this after a change that libev applies only before a poll, such as a new descriptor. */
  bool needs_repoll;
};

/* What JavaScript says about a watcher of any kind. */
struct watcher_spec {
  int32_t id, priority;
};

/* Finds the table's entry for the id, and stops whatever is running there. */
int watcher_claim(struct watcher_set *set, struct watcher_spec spec, struct watcher **watcher);

/* Makes it one of that kind, with watcher_report() as its callback. For a large kind, set `ev.large` first. */
void watcher_init(struct watcher *watcher, const struct watcher_kind *kind, int priority);

/* Adds the events to the batch. If libev has stopped the watcher by itself, it is stopped on our side too. */
void watcher_report(struct ev_loop *ev, ev_watcher *fired, int events);

/* Also cancels its entry in the batch. It does nothing for NULL. */
void watcher_stop(struct watcher_set *set, struct watcher *watcher);

int watcher_prioritize(struct watcher_set *set, struct watcher_spec spec);
