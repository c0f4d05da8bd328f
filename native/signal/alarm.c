/* Takes over an alarm(2) that native code has left running. */
#include <sys/time.h>

#include "evint.h"

double evint_alarm_take(void) {
  struct itimerval left, none = {0};
  /* alarm(2) is this timer without an interval. One that repeats was set for some other purpose. */
  if (getitimer(ITIMER_REAL, &left) < 0 || timerisset(&left.it_interval)) return 0;
  if (setitimer(ITIMER_REAL, &none, &left) < 0) return 0;
  return (double)left.it_value.tv_sec * 1e3 + (double)left.it_value.tv_usec / 1e3;
}
