#include "interrupt/late_bell.h"

#include <sys/timerfd.h>
#include <unistd.h>

#include "interrupt/inbox.h"

#define DELAY_NS 10000000

static void ring_when_due(void *argument) {
  struct late_bell *bell = argument;
  uint64_t expiries;
  while (atomic_load(&bell->open)) {
    if (read(bell->timer_fd, &expiries, sizeof expiries) < 0 && errno != EINTR) atomic_store(&bell->open, false);
    atomic_store(&bell->armed, false);
    inbox_notify(bell->inbox);
  }
}

void late_bell_open(struct late_bell *bell, struct inbox *inbox) {
  if (bell->inbox) return;
  bell->timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);
  if (bell->timer_fd < 0) return;
  bell->inbox = inbox;
  bell->fork_epoch = fork_epoch;
  atomic_store(&bell->open, true);
  if (thread_start(&bell->thread, "evint-bell", ring_when_due, bell) == 0) return;
  atomic_store(&bell->open, false);
  bell->inbox = NULL;
  close(bell->timer_fd);
}

static bool arm(struct late_bell *bell, long nanoseconds) {
  int saved_errno = errno;
  int result = timerfd_settime(bell->timer_fd, 0, &(struct itimerspec){.it_value.tv_nsec = nanoseconds}, NULL);
  errno = saved_errno;
  return result == 0;
}

bool late_bell_ring(struct late_bell *bell) {
  if (!atomic_load(&bell->open) || bell->fork_epoch != fork_epoch) return false;
  if (atomic_exchange(&bell->armed, true) || arm(bell, DELAY_NS)) return true;
  atomic_store(&bell->armed, false);
  return false;
}

void late_bell_close(struct late_bell *bell) {
  if (!bell->inbox) return;
  atomic_store(&bell->open, false);
  if (bell->fork_epoch == fork_epoch && arm(bell, 1)) pthread_join(bell->thread, NULL);
  close(bell->timer_fd);
}
