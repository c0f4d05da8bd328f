/* The dispatch and the timers of jobs/loops.ts, on libev itself. */
#include <ev.h>
#include <stdio.h>
#include <stdlib.h>

#include "probe.h"
#include "serve.h"

static struct ev_loop *loop;
static ev_timer **timers;
static int calls, started;

static void open_loop(void) {
  loop = ev_loop_new(EVBACKEND_EPOLL);
  require(loop != NULL, "ev_loop_new");
}

static void on_idle(struct ev_loop *, ev_idle *, int) { calls++; }

static void set_up_dispatch(void) {
  open_loop();
  ev_idle *watchers = calloc(size, sizeof *watchers);
  for (ev_idle *watcher = watchers; watcher < watchers + size; watcher++) {
    ev_idle_init(watcher, on_idle);
    ev_idle_start(loop, watcher);
  }
}

static void dispatch(void) {
  calls = 0;
  double start = probe_now_ns();
  while (calls < operations) ev_run(loop, EVRUN_NOWAIT);
  printf("%g ", (probe_now_ns() - start) / calls);
}

static void on_timer(struct ev_loop *, ev_timer *, int) { require(0, "a distant timer fired"); }

static void start_timer(void) {
  ev_timer *timer = timers[started % size] = malloc(sizeof *timer);
  ev_timer_init(timer, on_timer, 1000 + started % 1000 * 619 % 1000, 0);
  ev_timer_start(loop, timer);
  started++;
}

static void set_up_timers(void) {
  open_loop();
  timers = calloc(size, sizeof *timers);
  while (started < size) start_timer();
}

static void replace_timers(void) {
  double start = probe_now_ns();
  for (int i = 0; i < operations; i++) {
    ev_timer *oldest = timers[started % size];
    ev_timer_stop(loop, oldest);
    free(oldest);
    start_timer();
  }
  ev_run(loop, EVRUN_NOWAIT);
  printf("%g ", (probe_now_ns() - start) / operations);
}

const struct job jobs[] = {
    {"dispatch", set_up_dispatch, dispatch},
    {"timers", set_up_timers, replace_timers},
    {0},
};
