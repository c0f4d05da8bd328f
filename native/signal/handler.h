/*
 * The process's one signal handler, and the table that it works from. subscription.c adds and removes the
 * subscriptions.
 */
#pragma once
#include "interrupt/interrupt.h"
#include "signal/chain.h"

/* Has one signal raise one interrupt. A handler may be walking the list, so these are recycled and never unlinked. */
struct subscription {
  struct interrupt *_Atomic interrupt; /* NULL while unused */
  _Atomic int handlers_inside;
  _Atomic int32_t flags;        /* EVINT_SUBSCRIBE_* */
  struct subscription *older;   /* of the same signal */
  struct subscription *sibling; /* of the same interrupt, or the next unused one */
  uint32_t caught_before;       /* it has been raised for each signal after this `caught_count` */
  int number;
  bool hysteresis;
};

/*
 * A handler cannot take a lock, yet it too calls sigaction(). So whoever moves a signal's state to CHANGING has
 * the sole right to do that. MUTED means that the signal is ignored until it has been handled: see mute().
 */
enum action_state { LISTENING, CHANGING, MUTED };

/* What has become of the latest signal. One that is RESERVED is an exclusive subscriber's to use or give back. */
enum fate { HEARD, UNHEARD, RESERVED };

struct signal_entry {
  struct subscription *_Atomic newest;
  struct subscription *unused;
  _Atomic int users, users_without_hysteresis, guarded_users;
  _Atomic enum action_state state;
  struct sigaction before_muting;
  struct signal_chain chain;
  double last_given_up; /* when it last lost its only subscriber */

  _Atomic enum fate fate;
  _Atomic uint32_t caught_count;     /* it rises before any subscriber is raised */
  _Atomic uint32_t shared_count;     /* how many signals have been passed on to the runtime */
  atomic_bool runtime_may_be_behind; /* the runtime's own thread may not have acted on the latest one yet */
};

extern struct signal_entry signal_table[NSIG];

static inline bool change_fate(struct signal_entry *entry, enum fate from, enum fate to) {
  return atomic_compare_exchange_strong(&entry->fate, &from, to);
}

void handle_signal(int number, siginfo_t *info, void *machine_context);

/* Gives the runtime a signal that was kept from it. */
void share_with_runtime(struct signal_entry *entry, int number);
