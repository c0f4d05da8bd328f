/*
 * Where raised interrupts queue up for one consumer: a JavaScript thread, or a loop.
 *
 * Anyone may post, a signal handler too. The consumer learns of it in whichever way suits its state:
 * busy, it reads `pending`; idle, it polls the bell; blocked in a call of ours, it names a sleeper.
 */
#pragma once
#include "base/handle.h"
#include "interrupt/late_bell.h"

/* As `sleeper`: the consumer waits on the futex `pending`. No token has this value. */
#define SLEEPER_ON_FUTEX 1

enum bell { BELL_NOW, BELL_LATE };

struct letter {
  atomic_bool posted;
  struct link link; /* only `next` counts until the letter is gathered */
};

/* All that a sender touches lies together, so that a raise moves few cache lines between cores. */
struct inbox {
  _Atomic int32_t pending;
  int32_t scratch; /* JavaScript stores here to keep its JIT from hoisting the read of `pending` */
  struct link *_Atomic newest;
  atomic_bool rung;
  _Atomic uint64_t sleeper; /* the token of an eventpipe to signal once, or SLEEPER_ON_FUTEX, or 0 */
  uint64_t bell;            /* the token of an eventpipe */
  struct link gathered;     /* the consumer's own, oldest first */
  struct link interrupts;   /* the slots of all that can post here */
  struct late_bell late_bell;
};

void inbox_init(struct inbox *inbox);

/* Thread-safe, signal-safe and lock-free; they keep errno. */
void inbox_post(struct inbox *inbox, struct letter *letter, enum bell bell);
void inbox_notify(struct inbox *inbox);

/* The rest is for the consumer. inbox_next() yields what inbox_gather() found, and then NULL. */
void inbox_gather(struct inbox *inbox);
struct letter *inbox_next(struct inbox *inbox);

/* For a letter that nobody can post any more. */
void inbox_withdraw(struct inbox *inbox, struct letter *letter);

/* For the child of a fork(): forgets all letters, and takes one back in whatever state it was left. */
void inbox_reset(struct inbox *inbox);
void inbox_restore(struct inbox *inbox, struct letter *letter);
