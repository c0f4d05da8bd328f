/*
 * The handlers that ours displaced for one signal, oldest first.
 *
 * There can be several: a library may install itself over ours and chain to it, and then be displaced in
 * turn by reclaimSignals(). Our handler then calls that library, which calls our handler, which must go
 * on to the next older one rather than round in a circle.
 *
 * A displaced handler is called on our stack and under our mask, so ours is installed with the stack, mask
 * and flags that the displaced one asked for. Two flags would affect ours too, and so are imitated
 * instead: SA_RESETHAND and SA_NOCLDSTOP.
 */
#pragma once
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define CHAIN_LENGTH 8

typedef void (*signal_handler)(int, siginfo_t *, void *);

struct signal_chain {
  struct sigaction displaced[CHAIN_LENGTH];
  _Atomic uintptr_t handlers[CHAIN_LENGTH]; /* the same in one word each, for signal handlers to read */
  _Atomic int length;
  atomic_bool bypass_runtime;  /* call no handler that belongs to the executable itself */
  bool runtime_stays;          /* the runtime never removes its handler, unless it is dying of the signal */
  struct sigaction forgotten;  /* the runtime's, for chain_recall_runtime() */
};

/* One call of our handler. */
struct delivery {
  int number;
  siginfo_t *info;
  void *machine_context; /* NULL unless the kernel's is at hand */
  uintptr_t frame;       /* the handler's, on the stack */
};

/* Whose handlers a delivery goes on to. */
enum audience { TO_LIBRARIES = 1, TO_RUNTIME = 2, TO_ALL = TO_LIBRARIES | TO_RUNTIME };

/* These need the process lock. */

/* Returns 1, or 0 if `ours` is there already. `was_in_use` says that whatever is there has displaced ours. */
int chain_install(struct signal_chain *chain, int number, signal_handler ours, bool was_in_use);
void chain_uninstall(struct signal_chain *chain, int number, signal_handler ours);

/* Takes the runtime's handler out of the chain, and puts it back. */
void chain_forget_runtime(struct signal_chain *chain, int number, signal_handler ours);
void chain_recall_runtime(struct signal_chain *chain, int number, signal_handler ours);

/* Returns the EVINT_OWNER_* that the signal would go to but for `ours`. */
int chain_owner(struct signal_chain *chain, int number, signal_handler ours);
bool chain_goes_to_library(struct signal_chain *chain, int number, signal_handler ours);

/* The rest is signal-safe. */

/* Calls the newest of the displaced handlers, if it is one of the audience's. */
void chain_call(struct signal_chain *chain, const struct delivery *delivery, enum audience audience);

/* If a handler that chain_call() called has called ours, goes on to the older ones and returns true. */
bool chain_continue(struct signal_chain *chain, const struct delivery *delivery);

/* Whether the runtime has put its handler in place of ours, and perhaps the default action after that. */
bool chain_is_displaced_by_runtime(int number);

bool chain_starts_with_runtime(struct signal_chain *chain);
bool chain_calls_library(struct signal_chain *chain);

/* Whether the default action is due: it is next in the chain, and no library's handler is in front of ours. */
bool chain_hides_default(struct signal_chain *chain, int number, signal_handler ours);
