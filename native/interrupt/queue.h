/*
 * The queue of raised interrupts that one consumer has yet to handle. The consumer is a JavaScript thread,
 * or a loop. Anyone may push, a signal handler too, so the queue takes no lock and allocates nothing.
 *
 * A sender cannot know what the consumer is doing, so each push tells it in up to three ways:
 *   busy:     it reads the word `pending` at its checkpoints.
 *   idle:     its event loop polls the wakeup descriptor.
 *   asleep:   it waits inside a call of ours, and has left in `waiter` how to wake it.
 *
 * Writing to the descriptor on every push would cost a system call each time. So `wakeup_sent` stays set
 * until the consumer has acknowledged the write, which only an idle consumer does.
 */
#pragma once
#include "base/handle.h"

/* As `waiter`: the consumer sleeps on the futex `pending`. No token has this value. */
#define WAITER_ON_FUTEX 1

struct queue_node {
  atomic_bool queued;
  struct link link; /* only `next` counts until the node is gathered */
};

/* All that a sender touches lies together, so that a raise moves few cache lines between cores. */
struct raise_queue {
  _Atomic int32_t pending;
  int32_t scratch;             /* JavaScript stores here to keep its JIT from hoisting the read of `pending` */
  struct link *_Atomic newest; /* the stack that senders push on */
  atomic_bool wakeup_sent;
  _Atomic uint64_t waiter; /* the token of an eventpipe to signal once, or WAITER_ON_FUTEX, or 0 */
  uint64_t wakeup;         /* the token of the eventpipe that an idle consumer polls */
  struct link gathered;    /* what the consumer has taken off the stack, oldest first */
  struct link interrupts;  /* the slots of the open interrupts that belong to this queue */
};

void queue_init(struct raise_queue *queue);

/* Adds the node unless it is queued already, and notifies. Thread-safe and signal-safe; it keeps errno. */
void queue_push(struct raise_queue *queue, struct queue_node *node);

/* Gets the consumer's attention without adding a node. It is as safe as queue_push(). */
void queue_notify(struct raise_queue *queue);

/* The part of that which reaches an idle consumer. A busy one does not notice. */
void queue_wake_event_loop(struct raise_queue *queue);

/* The rest is for the consumer. */

/* Has the next notification write to the wakeup descriptor again. Call it before gathering. */
void queue_acknowledge(struct raise_queue *queue);

/* Takes over what has been pushed so far. Later pushes wait for the next call, so that a flood ends a turn. */
void queue_gather(struct raise_queue *queue);

/* The oldest of the gathered nodes, or NULL. From now on it can be pushed again. */
struct queue_node *queue_pop(struct raise_queue *queue);

/* Takes out a node that nobody can push any more. */
void queue_remove(struct raise_queue *queue, struct queue_node *node);

/* For the child of a fork(): forgets all nodes, and puts one back in whatever state it was left. */
void queue_reset(struct raise_queue *queue);
void queue_restore(struct raise_queue *queue, struct queue_node *node);
