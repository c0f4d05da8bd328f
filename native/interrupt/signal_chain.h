/*
 * The handlers that ours displaced for one signal, oldest first.
 *
 * There can be several: a library may install itself over ours and chain to it, and then be displaced in
 * turn by reclaimSignals(). Our handler then calls that library, which calls our handler, which must go
 * on to the next older one rather than round in a circle.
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
  bool bypass_runtime; /* call no handler that belongs to the executable itself */
};

/* These four need the process lock. Installing is harmless if `ours` is already there. */
int chain_install(struct signal_chain *chain, int number, signal_handler ours, bool was_in_use);
void chain_forget_runtime(struct signal_chain *chain);
void chain_uninstall(struct signal_chain *chain, int number, signal_handler ours);
int chain_is_foreign(struct signal_chain *chain, int number, signal_handler ours);

/* The rest is for the signal handler. True if it was called by a handler that chain_call() called. */
bool chain_is_calling(int number);
bool chain_starts_with_runtime(struct signal_chain *chain);
void chain_call(struct signal_chain *chain, int number, siginfo_t *info, void *machine_context);

/* Whether `ours` is the handler that the kernel calls, and stands in for the default action. */
bool chain_hides_default(struct signal_chain *chain, int number, signal_handler ours);

/* Ends or stops the process as if there were no handler. Returns if the signal does neither. */
void take_default_action(int number);
