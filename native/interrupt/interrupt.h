/*
 * An interrupt is a value that anyone can raise. Raising stores the value, and pushes the interrupt on the
 * queue of its consumer, who takes the value later. Raises in between merge, and the last value wins.
 *
 * Signals must not merge with one another in that way, or a SIGHUP could hide a SIGTERM. So each has a bit in
 * `signals`, and `raised` only shows one of them, for those who poll it.
 */
#pragma once
#include "interrupt/queue.h"

/* JavaScript reads the first six 32-bit words directly, and C code polls the first. */
struct interrupt {
  _Atomic uint64_t raised; /* the pending value in its lower half, or 0 */
  _Atomic int32_t blocks;  /* JavaScript runs no callback while this is above 0 */
  uint32_t own_balance;    /* how much of `blocks` is JavaScript's own doing */
  _Atomic uint64_t signals; /* bit n - 1 for each signal n that arrived and was not taken */
  struct queue_node node;   /* up to here is all that a raise writes: one cache line, with the slot's gate */
  _Atomic uint64_t pipe;    /* the token of an eventpipe that is readable while a value is pending, or 0 */
  _Atomic double unhandled_since; /* when the oldest pending signal came, if a second one is to escalate */
  struct raise_queue *queue;
  struct subscription *subscriptions; /* the head of a list that signal/subscription.c keeps */
  _Atomic int32_t options;            /* EVINT_OPTION_* */
  int32_t watcher;                    /* on a loop's queue: the id of the watcher to feed, or -1 */
  _Atomic int32_t taken_signal;       /* the latest, until its sender has been asked for */
  _Atomic int32_t observers;          /* while there are any, a raise or an unblock moves `observed_changes` */
};

/* A futex, for the thread that acts on raises without taking them: see binding/cancel_flag.c. */
extern _Atomic uint32_t observed_changes;
void announce_to_observers(void);

static inline struct interrupt *interrupt_find(int32_t handle) { return slot_find(handle, SLOT_INTERRUPT); }

/* Signal-safe, provided that the caller keeps the interrupt from being closed meanwhile. */
void interrupt_raise_for_signal(struct interrupt *interrupt, int number);

/* The rest is for the consumer. */

/* Returns a handle. */
int32_t interrupt_open(struct raise_queue *queue);

/* Returns a signal that is pending, or else the pending value, or else 0. */
int32_t interrupt_take(struct interrupt *interrupt);

/* `pipe` is the token of an eventpipe, or 0. */
void interrupt_configure(struct interrupt *interrupt, int32_t options, uint64_t pipe);

/* Returns once no sender is inside. It must have no subscriptions left: see consumer_close(). */
void interrupt_close(struct interrupt *interrupt);
