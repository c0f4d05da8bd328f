#include <sys/wait.h>

#include "runner.h"

static void answer_probe(int32_t context, int32_t watchdog) {
  char byte;
  double duration;
  int fd = evint_context_wakeup_fd(context);
  CHECK(is_readable(fd, 20000) && read(fd, &byte, 1) == 1);
  evint_context_acknowledge(context);
  CHECK(evint_watchdog_take(watchdog, 1, &duration) >= 0);
}

TEST(a_watchdog_reports_an_unanswered_probe_and_never_early) {
  int32_t context = evint_context_open(), watchdog = evint_watchdog_open(context, 30, 0, 0);
  for (int stall = 0; stall < 3; stall++) {
    double start = evint_now(), duration;
    answer_probe(context, watchdog);
    for (double due = 30; due <= 60; due *= 2) {
      while (!(evint_watchdog_take(watchdog, 0, &duration) & EVINT_WATCHDOG_DUE)) usleep(1000);
      CHECK(due <= duration + 1e-6 && duration <= evint_now() - start);
    }
  }
  CHECK(evint_watchdog_close(watchdog) == 0);
  CHECK(evint_watchdog_close(watchdog) == -ESTALE);
}

TEST(a_watchdog_closes_with_its_context_and_in_the_child_of_a_fork) {
  int32_t context = evint_context_open(), watchdog = evint_watchdog_open(context, 1, 0, 0);
  double duration;
  answer_probe(context, watchdog);
  pid_t child = fork_or_fail();
  if (child == 0) _exit(evint_watchdog_take(watchdog, 1, &duration) || evint_watchdog_close(watchdog));
  int status;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
  evint_context_close_all();
  CHECK(evint_watchdog_take(watchdog, 1, &duration) == -ESTALE);
}
