/*
 * For LD_PRELOAD. It stretches the moments in which two threads that change a signal's action can get in each
 * other's way: between reading the action and setting it, and between setting it and raising the signal.
 */
#include <dlfcn.h>
#include <signal.h>
#include <stddef.h>
#include <time.h>

static int (*real_sigaction)(int, const struct sigaction *, struct sigaction *);
static int (*real_raise)(int);

__attribute__((constructor)) static void find_real_functions(void) {
  real_sigaction = dlsym(RTLD_NEXT, "sigaction");
  real_raise = dlsym(RTLD_NEXT, "raise");
}

static void sleep_ms(long ms) { nanosleep(&(struct timespec){.tv_nsec = ms * 1000000}, NULL); }

int sigaction(int number, const struct sigaction *action, struct sigaction *before) {
  int result = real_sigaction(number, action, before);
  if (number == SIGINT && !action) sleep_ms(12);
  return result;
}

int raise(int number) {
  if (number == SIGINT) sleep_ms(60);
  return real_raise(number);
}
