/* All that one JavaScript thread owns. It is released from C when the thread ends. */
#pragma once
#include "interrupt/deadline.h"
#include "interrupt/inbox.h"

/* Something of a higher layer that must be closed with the context, before its interrupts and pipes. */
struct dependent {
  struct link link;
  void (*close)(struct dependent *);
};

struct context {
  struct inbox inbox;
  struct deadline deadline;
  struct link dependents, pipes, own_slot;
  struct context *older; /* each copy of the JavaScript module on a thread opens one */
  int32_t doorbell;
};

static inline struct context *context_find(int32_t handle) {
  struct context **payload = slot_find(handle, SLOT_CONTEXT);
  return payload ? *payload : NULL;
}
