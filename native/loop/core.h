/* A libev loop with its watchers. It knows nothing of who runs it: see step.h, thread.h and loop.h. */
#pragma once
#include "libev/guard.h"
#include "libev/ring.h"
#include "watcher/async.h"
#include "watcher/io.h"
#include "watcher/phase.h"

/* What libev does not tell about its kernel state. libev_calls.c learns it from libev's system calls. */
struct backend {
  int fd;           /* the epoll or io_uring descriptor, or the negated errno of the failure to open it */
  int32_t epoch;    /* counts how often that has been opened */
  struct ring ring; /* on io_uring only */
  bool interrupted; /* a signal has ended a wait of the current step */
};

struct loop_core {
  struct watcher_set watchers;
  struct guard guard;
  struct io_watchers io;
  struct phases phases;
  struct async_queue async;
  struct backend backend;
  double io_collect;     /* the least time between polls */
  bool checks_for_forks; /* fork watchers run after a fork() even without postFork() */
  bool has_forked;       /* they are to run in the next iteration */
  bool wants_rebuild;    /* libev is to replace its kernel state before the next poll */
  bool is_rebuilding;    /* it does so in this iteration */
};

static inline bool core_is_on_ring(struct loop_core *core) {
  return ev_backend(core->watchers.ev) == EVBACKEND_IOURING;
}

/* `core` starts out zeroed, and `flags` are those of ev_loop_new(). core_close() must follow even a failure. */
int core_open(struct loop_core *core, unsigned flags);
void core_close(struct loop_core *core);

/* The rest must run under the core's guard. */

/* Has libev replace its kernel state before the next poll. */
void core_rebuild(struct loop_core *core);

/* In the child of a fork(): replaces every descriptor that would otherwise be shared with the parent. */
int core_renew(struct loop_core *core);
