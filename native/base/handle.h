/*
 * Foreign code may keep the `arg` of a signalFunc for ever, so it never gets a pointer. It gets a token:
 * an index into a table that is never freed, and the generation of that slot. A call with an old token
 * finds a newer generation and does nothing.
 *
 * The thread that opened a slot names it by the index alone, which is called its handle. The object itself
 * is the slot's payload.
 */
#pragma once
#include <errno.h>
#include <stdatomic.h>
#include <stdint.h>

#include "base/list.h"
#include "base/system.h"

enum slot_kind {
  SLOT_CONTEXT = 1,
  SLOT_INTERRUPT,
  SLOT_EVENTPIPE,
  SLOT_LOOP,
  SLOT_WATCHDOG,
  SLOT_CHANNEL,
  SLOT_CHANNEL_ENTRANCE,
  SLOT_CANCEL_FLAG,
  SLOT_DESCRIPTOR,
};

#define SLOT_PAYLOAD_SIZE 96

struct slot {
  /* The upper 32 bits are the generation, which is odd while open. The lower count the callers that are inside. */
  _Alignas(64) _Atomic uint64_t gate;
  unsigned char payload[SLOT_PAYLOAD_SIZE];
  int32_t index;
  enum slot_kind kind;
  struct link link; /* in its owner's list while open, in the free list afterwards */
};

static inline struct slot *slot_of(const void *payload) {
  return CONTAINER_OF((uintptr_t)payload, struct slot, payload);
}

static inline void *first_payload(struct link *slots) {
  return CONTAINER_OF(slots->next, struct slot, link)->payload;
}

/* Returns the index of a slot whose payload is a copy of `initial`, and appends it to `owner`. */
int32_t slot_open(enum slot_kind kind, const void *initial, size_t size, struct link *owner);

/* The payload, or NULL unless the slot is open and of that kind. For the thread that opened it. */
void *slot_find(int32_t index, enum slot_kind kind);

uint64_t slot_token(const void *payload);

/* As slot_find(), for any thread and for signal handlers. Wait-free. Pair it with slot_leave(). */
void *slot_enter(uint64_t token, enum slot_kind kind);
void slot_leave(void *payload);

/* Calls `action` on the slot that the token names, if it is open. The call is no cancellation point. */
static inline void slot_call(uint64_t token, enum slot_kind kind, void (*action)(void *, int), int value) {
  int cancellation = disable_cancellation();
  void *payload = slot_enter(token, kind);
  if (payload) {
    action(payload, value);
    slot_leave(payload);
  }
  restore_cancellation(cancellation);
}

/* Visits the open slots of every thread, so it is only for the child of a fork(). */
void slot_visit_all(enum slot_kind kind, void (*visit)(void *payload));

/* Turns new callers away, and returns once those inside have left. */
void slot_revoke(void *payload);

/* Hands a revoked slot back. */
void slot_release(void *payload);

/* Revokes and releases the slot in a list of one or none. */
void slot_close_only(struct link *owner);

/* Declares `name` as the result of `lookup`, or returns from the function if the handle was stale. */
#define FIND_OR_FAIL(name, lookup) \
  __auto_type name = (lookup);     \
  if (!name) return fail_with("handle table", ESTALE)
