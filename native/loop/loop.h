/*
 * A libev loop whose callbacks only fill a batch, which JavaScript takes once the call has returned.
 *
 * The loop advances one step at a time. Either the owning JavaScript thread takes the steps, or a native
 * thread does (thread.c); then `mutex` guards everything here and is let go only while that thread waits.
 */
#pragma once
#include "evint.h"
#include "interrupt/context.h"
#include "loop/batch.h"
#include "loop/due_heap.h"
#include "loop/ring.h"
#include "loop/watcher.h"

struct loop {
  struct ev_loop *ev;
  struct watcher **chunks;
  int32_t watcher_count;
  struct batch batch;

  /* Once libev has failed, the loop can only be closed. */
  int failure;
  const char *failed_call;

  struct loop_thread {
    pthread_t id;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    uint64_t owner; /* the token of the interrupt to raise for a batch */
    int32_t holds;
    bool started, running, stepping, waiting, closing;
    bool has_polled; /* and the owner has neither stepped nor resumed it since */
  } thread;

  /* One timerfd ends every wait on time. */
  struct loop_clock {
    ev_io io;
    struct due_heap monotonic, wall;
    double armed_for, timeout_collect;
    double suspended_at, suspended_total;
    bool suspended;
  } clock;

  /* Finds descriptors that were closed behind their watchers. */
  struct loop_audit {
    struct link watchers;
    int32_t watcher_count;
    double due; /* 0: before the next poll */
  } audit;

  int32_t step_flags; /* EVINT_STEP_* of the step under way */
  bool stopped_to_prepare, woken, interrupted, forked, reporting_fork, check_for_forks;
  bool has_unpolled_io; /* started during the wait */
  bool has_new_inotify;
  int32_t idle_count;
  unsigned fork_epoch;
  int backend_fd; /* or the negated errno of the failure to open it */
  int32_t backend_epoch;
  struct ring ring; /* on io_uring only */

  struct inbox inbox; /* for signal and async watchers; its bell also ends a wait for other reasons */
  ev_io bell;
  struct context *context;
  struct dependent dependent;
  struct link own_slot, own_bell, libev_blocks;
};

/* The arguments of an exported function, on their way through loop_call(). */
struct request {
  int32_t id, priority, number, events;
  double time, interval;
  const char *path;
  void *buffer;
};

typedef int (*loop_operation)(struct loop *, const struct request *);

/* Runs the operation with the loop locked and libev guarded. */
int32_t loop_call(int32_t handle, loop_operation operation, const struct request *request);

/* Has libev replace its kernel state before the next poll. */
void loop_rebuild(struct loop *loop);

static inline bool is_on_ring(struct loop *loop) { return ev_backend(loop->ev) == EVBACKEND_IOURING; }

static inline struct watcher *watcher_at(struct loop *loop, int32_t id) {
  return &loop->chunks[(uint32_t)id / WATCHERS_PER_CHUNK][(uint32_t)id % WATCHERS_PER_CHUNK];
}

/* guard.c: turns every way in which libev would abort into the loop's `failure`. */
int guarded(struct loop *loop, loop_operation operation, const struct request *request);
struct loop *guarded_loop(void); /* NULL outside guarded() */
_Noreturn void guard_escape(const char *call, int error);
void guard_free_blocks(struct loop *loop);

/* step.c: `request->number` holds EVINT_STEP_* flags. */
int loop_step(struct loop *loop, const struct request *request);
void bell_start(struct loop *loop, int fd);

/* thread.c */
void thread_init(struct loop *loop);
void thread_wake(struct loop *loop);
void thread_finish_step(struct loop *loop);
void thread_close(struct loop *loop);
int thread_recover_from_fork(struct loop *loop);
void thread_begin_wait(struct loop *loop);
void thread_end_wait(struct loop *loop);

/* clock.c */
int clock_open(struct loop *loop);
int clock_renew(struct loop *loop);
void clock_update(struct loop *loop);
bool clock_is_overdue(struct loop *loop);
void clock_arm(struct loop *loop);
void clock_track(struct loop *loop, struct due_heap *heap, struct watcher *watcher);

/* io.c */
void audit_before_step(struct loop *loop);
bool io_is_watched(struct loop *loop, int fd);
int io_renew_after_fork(struct loop *loop);

/* stat.c */
void stat_recheck_all(struct loop *loop);

/* line.c */
void line_deliver(struct loop *loop, struct interrupt *interrupt);
