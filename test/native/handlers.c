/* The signal handlers that other people's libraries have, and the ways in which signals reach a process. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

#include "base/system.h"

static _Atomic int calls, nested_calls, calls_on_alternate_stack;
static sigset_t mask_inside;
static struct sigaction before;
static int manner;

enum manner { PLAIN, BIG_FRAME, RAISES_ITSELF, CHAINS, CHAINS_WITH_ONE_ARGUMENT };

static __attribute__((noinline)) void use_big_frame(int number, siginfo_t *info, void *machine_context) {
  volatile char buffer[100000];
  for (size_t i = sizeof buffer; i > 0; i -= 100) buffer[i - 1] = 0;
  if (manner == CHAINS) before.sa_sigaction(number, info, machine_context);
  buffer[0] = 0;
}

static void observe(int number, siginfo_t *info, void *machine_context) {
  static THREAD_LOCAL int depth;
  stack_t stack;
  sigaltstack(NULL, &stack);
  calls_on_alternate_stack += (stack.ss_flags & SS_ONSTACK) != 0;
  pthread_sigmask(SIG_BLOCK, NULL, &mask_inside);
  nested_calls += depth++ > 0;
  if (++calls == 1 && manner == RAISES_ITSELF) raise(number);
  if (manner == BIG_FRAME || manner == CHAINS) use_big_frame(number, info, machine_context);
  /* As old(number) does, which leaves whatever it finds in the other two registers. */
  if (manner == CHAINS_WITH_ONE_ARGUMENT) before.sa_sigaction(number, (siginfo_t *)8, (void *)16);
  depth--;
}

/* `blocked` is a signal for its mask, or 0. */
void install_observer(int number, int flags, int blocked, int how) {
  struct sigaction action = {.sa_sigaction = observe, .sa_flags = SA_SIGINFO | flags};
  if (blocked) sigaddset(&action.sa_mask, blocked);
  manner = how;
  calls = nested_calls = calls_on_alternate_stack = 0;
  sigaction(number, &action, &before);
}

int observed_calls(void) { return calls; }

int observed_nested_calls(void) { return nested_calls; }

int observed_on_alternate_stack(void) { return calls_on_alternate_stack; }

int observed_blocked(int number) { return sigismember(&mask_inside, number); }

/* Has the kernel deliver them all at once, which stacks a frame for each unless a handler blocks the rest. */
void raise_together(const int32_t *numbers, int count) {
  sigset_t all, mask;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &mask);
  for (int i = 0; i < count; i++) raise(numbers[i]);
  pthread_sigmask(SIG_SETMASK, &mask, NULL);
}

int queue_signal(int number, int value) { return sigqueue(getpid(), number, (union sigval){.sival_int = value}); }

struct call {
  void (*func)(void *, int);
  void *arg;
  bool returned;
};

static void *call_while_cancelled(void *pointer) {
  struct call *call = pointer;
  pthread_cancel(pthread_self());
  call->func(call->arg, 1);
  call->returned = true;
  pthread_testcancel();
  return NULL;
}

/* Calls it on a thread that is due to be cancelled. Returns whether it returned, and the thread still was. */
int survives_cancellation(void (*func)(void *, int), void *arg) {
  struct call call = {func, arg, false};
  pthread_t thread;
  void *result = NULL;
  pthread_create(&thread, NULL, call_while_cancelled, &call);
  pthread_join(thread, &result);
  return call.returned && result == PTHREAD_CANCELED;
}

static void raise_here(void *number, int unused) {
  (void)unused;
  raise((int)(intptr_t)number);
}

int signal_survives_cancellation(int number) { return survives_cancellation(raise_here, (void *)(intptr_t)number); }
