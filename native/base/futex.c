#include "base/futex.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#include "base/system.h"
#include "base/unwrapped.h"

static void futex(void *word, long operation, long value, const struct timespec *timeout) {
  int saved_errno = errno;
  __real_syscall(SYS_futex, word, operation, value, timeout, NULL, 0L);
  errno = saved_errno;
}

void futex_wait(void *word, unsigned expected, double seconds) {
  struct timespec timeout = to_timespec(seconds);
  futex(word, FUTEX_WAIT_PRIVATE, expected, &timeout);
}

void futex_wake_all(void *word) { futex(word, FUTEX_WAKE_PRIVATE, INT_MAX, NULL); }
