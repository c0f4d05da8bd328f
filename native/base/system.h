/* What every part needs from the operating system: errors, descriptors, time, threads and fork. */
#pragma once
#include <pthread.h>
#include <stdint.h>
#include <time.h>

#ifdef __GLIBC__
/* The default model may allocate on a thread's first access, which a signal handler must not do. */
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))
#else
/* musl refuses that model in a library that is loaded later, and allocates for every thread as it loads one. */
#define THREAD_LOCAL _Thread_local
#endif

/* Both note `call` for evint_describe_failure() and return the negated error number. */
int fail(const char *call);
int fail_with(const char *call, int error);

/* Puts the file of `fresh` under the number `fd`, and closes `fresh` even if that fails. */
int replace_descriptor(int fd, int fresh);

/* What poll() reports for `fd` just now, or 0 if that fails. */
int poll_now(int fd, short events);

/* 0 for a clock that cannot be read, such as that of a thread which has ended. Signal-safe. */
double seconds_on(clockid_t clock);

/* Seconds on the monotonic clock. Signal-safe. */
double monotonic_now(void);

/* Rounds up, so that no wait ends early, and caps what is practically for ever. */
struct timespec to_timespec(double seconds);

/* A signal ends it early. */
void pause_for(double seconds);

/* One turn of waiting for another thread to finish a few instructions. `spins` starts at 0. */
void back_off(int *spins);

/* Starts a named thread that blocks every signal and is quick to wake. */
int thread_start(pthread_t *thread, const char *name, void (*body)(void *), void *argument);

/*
 * Foreign threads call into evint, and may be cancelled. One that was unwound at a write() of ours would
 * leave a wake-up half done, and would never leave the slot that it had entered. So whatever foreign code
 * can reach runs between these two. They touch only the calling thread's own state, and so are signal-safe.
 */
static inline int disable_cancellation(void) {
  int before;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before);
  return before;
}

static inline void restore_cancellation(int before) { pthread_setcancelstate(before, &before); }

/* Guards the process-wide tables. Never taken in a signal handler, and held across fork(). */
void process_lock(void);
void process_unlock(void);

/* Changes in the child of a fork(), where the threads started before it do not exist. */
extern unsigned fork_epoch;
