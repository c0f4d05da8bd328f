/*
 * Drives a loop from a native thread, for attached and background loops alike.
 *
 * The thread steps until there is a batch, raises the owner's interrupt, and sleeps until told to go on:
 * polling again before the callbacks have run would spin on a ready descriptor.
 *
 * That second wake comes microseconds after the thread has run, when Linux holds that it has had its share. If a
 * JIT's thread wants the same core, the thread then waits for the next tick, which is milliseconds away. So where
 * only a time or a raise can give the next batch, the thread dozes on those two descriptors, and is left to sleep.
 *
 * Once the thread exists, `mutex` guards the whole loop. The thread lets go of it only while it waits, and that
 * is when JavaScript's calls get in. JavaScript never holds it outside a call, and waits for the thread only
 * after waking it, so the two cannot deadlock.
 */
#pragma once
#include "loop/core.h"

struct loop_thread {
  struct loop_core *core;
  pthread_t id;
  pthread_mutex_t mutex;
  pthread_cond_t changed;
  uint64_t owner;  /* the token of the interrupt to raise for a batch */
  int32_t holds;   /* while above 0, it looks at no watcher */
  bool started;    /* it exists */
  bool running;    /* it is to step until there is a batch */
  bool stepping;   /* it is inside step() */
  bool waiting;    /* it is in the kernel, in a step or dozing, and has let go of the mutex */
  bool needs_step; /* the loop has had something that only a step can wait for, such as an io watcher */
  bool closing;    /* it is to end */
  bool has_polled; /* its batch came from a poll, and the owner has neither stepped nor resumed it since */
};

void thread_init(struct loop_thread *thread, struct loop_core *core);

/* These two are called without the mutex. */
void thread_join(struct loop_thread *thread);
int thread_restart_after_fork(struct loop_thread *thread);

/* libev_calls.c calls these around each wait of libev's. On the thread, they let go of the mutex and retake it. */
void thread_begin_wait(struct loop_thread *thread);
void thread_end_wait(struct loop_thread *thread);

/* The rest is for the owner, with the mutex held. Most are the evint_thread_* functions of evint.h. */
int thread_resume(struct loop_thread *thread, int32_t interrupt);
int thread_stand_in(struct loop_thread *thread);
int thread_pause(struct loop_thread *thread);
int thread_hold(struct loop_thread *thread, int32_t holds);
bool thread_has_polled(const struct loop_thread *thread);

/* Has the thread look at the loop anew, whether it is waiting in the kernel or for its turn. */
void thread_wake(struct loop_thread *thread);

/* Returns once the thread is between two steps. */
void thread_finish_step(struct loop_thread *thread);
