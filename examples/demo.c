/* The native side of demo.ts: a thread that interrupts JavaScript, by a signalFunc and by a real signal. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

#include "evint_signal.h"

static evint_signal_func raise_func;
static void *raise_arg;
static int rounds;
static _Atomic int64_t sent_at;

static int64_t now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* One at a time, so that each latency belongs to its own event. */
static void begin_event(void) {
  do usleep(2000);
  while (sent_at);
  sent_at = now_ns();
}

static void *interrupt_javascript(void *unused) {
  /* Leaves the signal to some other thread, as one from outside would. */
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  for (int round = 1; round <= rounds; round++) {
    begin_event();
    raise_func(raise_arg, round);
    begin_event();
    kill(getpid(), SIGUSR2);
  }
  return unused;
}

int demo_start(int count, evint_signal_func func, void *arg) {
  rounds = count;
  raise_func = func;
  raise_arg = arg;
  pthread_t thread;
  return pthread_create(&thread, NULL, interrupt_javascript, NULL) || pthread_detach(thread);
}

/* The nanoseconds since the latest event was sent. */
int demo_arrived(void) {
  int64_t now = now_ns();
  return (int)(now - atomic_exchange(&sent_at, 0));
}
