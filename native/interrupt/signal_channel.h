/* The state of one signal, which the handler (signal_handler.c) reads and the hub (signal_hub.c) changes. */
#pragma once
#include "interrupt/interrupt.h"
#include "interrupt/signal_chain.h"

/* Never freed or unlinked, since a handler may be walking the list. Unused ones are recycled. */
struct subscription {
  struct interrupt *_Atomic interrupt; /* NULL while unused */
  _Atomic int handlers_inside;
  _Atomic int32_t flags;        /* EVINT_SUBSCRIBE_* */
  struct subscription *older;   /* of the same signal */
  struct subscription *sibling; /* of the same interrupt, or the next unused one */
  int number;
  bool hysteresis;
};

/* Whoever moves a channel to CHANGING has the sole right to call sigaction() for it. */
enum channel_state { LISTENING, CHANGING, MUTED };

struct channel {
  struct subscription *_Atomic newest;
  struct subscription *unused;
  _Atomic int users, users_without_hysteresis;
  _Atomic enum channel_state state;
  struct sigaction before_muting;
  struct signal_chain chain;
  double last_given_up;

  _Atomic uint32_t shared_count; /* of the signals that were not kept from the runtime */
  atomic_bool verdict_due;       /* the runtime's thread may have a signal that it has yet to judge */
};

extern struct channel channels[NSIG];

/* The process's one signal handler. */
void handle_signal(int number, siginfo_t *info, void *machine_context);

/* Gives the runtime a signal that was kept from it. */
void share_with_runtime(struct channel *channel, int number);
