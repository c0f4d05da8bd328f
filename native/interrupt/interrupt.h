/* A value that anyone can raise, and that is posted to an inbox when they do. */
#pragma once
#include "interrupt/inbox.h"

/* JavaScript reads the first four 32-bit words directly, and C code polls the first. */
struct interrupt {
  _Atomic uint64_t raised; /* the value, below ECHO */
  _Atomic int32_t blocks;
  uint32_t own_balance;
  _Atomic uint64_t signals; /* bit n - 1 for each signal n that arrived and was not taken */
  struct letter letter;     /* all that a raise writes shares a cache line with the slot's gate */
  _Atomic uint64_t pipe;    /* the token of an eventpipe, or 0 */
  _Atomic double unhandled_since;
  struct inbox *inbox;
  struct subscription *subscriptions;
  _Atomic int32_t options; /* EVINT_OPTION_* */
  int32_t watcher;         /* for a loop's inbox: the watcher to feed, or -1 */
  _Atomic int32_t taken_signal; /* the latest, until its sender has been asked for */
};

static inline struct interrupt *interrupt_find(int32_t handle) { return slot_find(handle, SLOT_INTERRUPT); }

static inline uint64_t signal_bit(int number) { return UINT64_C(1) << (number - 1); }

/* These are for the inbox's consumer. */
int32_t interrupt_open(struct inbox *inbox);
int32_t interrupt_take(struct interrupt *interrupt);
void interrupt_close(struct interrupt *interrupt);
void interrupt_close_all(struct inbox *inbox);

/* Signal-safe, while the interrupt is kept from closing. */
void interrupt_raise_for_signal(struct interrupt *interrupt, int number, enum bell bell);
