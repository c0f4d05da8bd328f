/*
 * All that one JavaScript thread owns: its queue of raised interrupts, its deadline, its pipes and its loops.
 *
 * A Worker that is terminated runs no more JavaScript, so it cannot close anything. But its thread still runs
 * the destructors of its pthread keys, and one of those closes the context.
 */
#pragma once
#include "context/deadline.h"
#include "interrupt/queue.h"

/* Something of a higher layer that must be closed with the context, before its interrupts and pipes. */
struct dependent {
  struct link link;
  void (*close)(struct dependent *);
};

struct context {
  struct raise_queue queue;
  struct deadline deadline;
  struct link dependents, pipes, own_slot;
  struct context *older; /* each copy of the JavaScript module on a thread opens one */
  int32_t wakeup;        /* the handle of the socket pair that wakes the runtime's event loop */
};

static inline struct context *context_find(int32_t handle) {
  struct context **payload = slot_find(handle, SLOT_CONTEXT);
  return payload ? *payload : NULL;
}
