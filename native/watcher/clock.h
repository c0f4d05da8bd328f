/*
 * Ends a loop's wait on time.
 *
 * libev gives epoll and poll a timeout in whole milliseconds, rounded up, so a 250 µs timer would fire after
 * 1 ms. Each loop therefore also watches a timerfd, which is set to the earliest due time before every wait.
 * It only ends the wait: libev then finds the timer due, and fires it as usual.
 */
#pragma once
#include "watcher/due_heap.h"

struct loop_clock {
  struct ev_loop *ev;
  ev_io io; /* on the timerfd */
  struct due_heap monotonic, wall;
  double armed_for;       /* what the timerfd is set to, on the monotonic clock */
  double timeout_collect; /* the least time to wait for a timer */
  double suspended_at, suspended_total;
  bool suspended;
  bool needs_arming; /* a watcher may have become due before `armed_for` */
};

/* `io.fd` must be -1 beforehand, so that clock_close() can follow any failure. */
int clock_open(struct loop_clock *clock, struct ev_loop *ev);
void clock_close(struct loop_clock *clock);

/* In the child of a fork(), which must not share the parent's timerfd. */
int clock_renew(struct loop_clock *clock);

/* Brings libev's cached time up to date. */
void clock_update(struct loop_clock *clock);
void clock_set_suspended(struct loop_clock *clock, bool suspended);

/* Call it whenever the watcher may have become due sooner. */
void clock_track(struct loop_clock *clock, struct watcher *watcher);

/* When the next watcher is due, on the monotonic clock. Infinity if none is. */
double clock_next_due(struct loop_clock *clock);

/* Sets the timerfd. */
void clock_arm(struct loop_clock *clock, double at);
