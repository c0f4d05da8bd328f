#include "base/system.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/unwrapped.h"
#include "evint.h"

static THREAD_LOCAL const char *failed_call;

int fail_with(const char *call, int error) {
  failed_call = call;
  return -error;
}

int fail(const char *call) { return fail_with(call, errno); }

int32_t evint_abi(void) { return EVINT_ABI; }

int32_t evint_describe_failure(int32_t result, char *text, int32_t capacity) {
#ifdef __GLIBC__
  char scratch[128];
  const char *reason = strerror_r(-result, scratch, sizeof scratch);
#else
  /* musl's texts are constants. */
  const char *reason = strerror(-result);
#endif
  int length = snprintf(text, (size_t)capacity, "%s: %s", failed_call ? failed_call : "evint", reason);
  return length < capacity ? length : capacity - 1;
}

int poll_now(int fd, short events) {
  struct pollfd asked = {.fd = fd, .events = events};
  return ppoll(&asked, 1, &(struct timespec){0}, NULL) > 0 ? asked.revents : 0;
}

double seconds_on(clockid_t clock) {
  struct timespec now = {0};
  clock_gettime(clock, &now);
  return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

double monotonic_now(void) { return seconds_on(CLOCK_MONOTONIC); }

double evint_now(void) { return monotonic_now() * 1e3; }

double evint_stack_position(void) { return (double)(uintptr_t)__builtin_frame_address(0); }

struct timespec to_timespec(double seconds) {
  const double thirty_years = 1e9;
  if (!(seconds > 0)) seconds = 0;
  int64_t nanoseconds = (int64_t)((seconds < thirty_years ? seconds : thirty_years) * 1e9) + 1;
  return (struct timespec){.tv_sec = nanoseconds / 1000000000, .tv_nsec = nanoseconds % 1000000000};
}

void pause_for(double seconds) {
  struct timespec duration = to_timespec(seconds);
  clock_nanosleep(CLOCK_MONOTONIC, 0, &duration, NULL);
}

void back_off(int *spins) {
  /* A thread that is slow to finish has lost its core. Sleeping gives it ours, whatever its priority. */
  if (*spins < 200) ++*spins;
  else pause_for(2e-5);
}

struct launch {
  void (*body)(void *);
  void *argument;
};

/* Since Linux 6.12, a thread with a short time slice need not wait for that of a busy one on its core. */
static void ask_for_short_slices(void) {
  struct {
    uint32_t size, policy;
    uint64_t flags;
    int32_t nice;
    uint32_t priority;
    uint64_t slice_ns, deadline, period;
  } attributes = {0};
  if (__real_syscall(SYS_sched_getattr, 0L, &attributes, sizeof attributes, 0L, 0L, 0L) < 0) return;
  attributes.slice_ns = 100000;
  if (attributes.policy == SCHED_OTHER) __real_syscall(SYS_sched_setattr, 0L, &attributes, 0L, 0L, 0L, 0L);
}

static void *thread_main(void *pointer) {
  struct launch launch = *(struct launch *)pointer;
  free(pointer);
  prctl(PR_SET_TIMERSLACK, 1UL, 0UL, 0UL, 0UL);
  ask_for_short_slices();
  launch.body(launch.argument);
  return NULL;
}

int thread_start(pthread_t *thread, const char *name, void (*body)(void *), void *argument) {
  struct launch *launch = malloc(sizeof *launch);
  if (!launch) return fail_with("malloc", ENOMEM);
  *launch = (struct launch){body, argument};

  /* The mask is inherited, so there is no moment at which the new thread could take a signal. */
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  int error = pthread_create(thread, NULL, thread_main, launch);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  if (error) {
    free(launch);
    return fail_with("pthread_create", error);
  }
  pthread_setname_np(*thread, name);
  return 0;
}

static pthread_mutex_t process_mutex = PTHREAD_MUTEX_INITIALIZER;
unsigned fork_epoch;

void process_lock(void) { pthread_mutex_lock(&process_mutex); }

void process_unlock(void) { pthread_mutex_unlock(&process_mutex); }

static void enter_child(void) {
  fork_epoch++;
  process_unlock();
}

__attribute__((constructor)) static void watch_for_forks(void) {
  pthread_atfork(process_lock, process_unlock, enter_child);
}

int replace_descriptor(int fd, int fresh) {
  int result = dup3(fresh, fd, O_CLOEXEC) < 0 ? fail("dup3") : 0;
  close(fresh);
  return result;
}

int32_t evint_probe_descriptors(void) {
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) < 0) return fail("socketpair");
  close(ends[0]);
  close(ends[1]);
  return 0;
}
