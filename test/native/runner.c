/* Runs each test in a process of its own, with a time limit. An argument picks the tests whose name holds it. */
#include "runner.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

#define TIME_LIMIT 120

static struct test {
  const char *name;
  void (*body)(void);
} tests[128];
static int test_count;

void register_test(const char *name, void (*body)(void)) { tests[test_count++] = (struct test){name, body}; }

bool is_readable(int fd, int timeout_ms) {
  struct timespec timeout = {timeout_ms / 1000, timeout_ms % 1000 * 1000000L};
  return ppoll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, &timeout, NULL) == 1;
}

int count_descriptors(void) {
  int count = 0;
  for (int fd = 0; fd < 256; fd++) count += fcntl(fd, F_GETFD) >= 0;
  return count;
}

int32_t await_value(int32_t context, int32_t interrupt) {
  for (;; evint_context_sleep(context, 1e9)) {
    for (int32_t raised = evint_context_collect(context); raised >= 0;) raised = evint_context_next(context);
    int32_t value = evint_interrupt_take(interrupt);
    if (value) return value;
  }
}

pid_t fork_or_fail(void) {
  pid_t child = fork();
  CHECK(child >= 0);
  return child;
}

static const char *program, *running;

static void tally(const char *verdict, const char *what) {
  const char *path = getenv("EVINT_TEST_TALLY");
  FILE *file = path ? fopen(path, "a") : NULL;
  if (!file) return;
  fprintf(file, "%s %s: %s\n", verdict, program, what);
  fclose(file);
}

void skip(const char *what) {
  printf("SKIPPED in %s: %s\n", running, what);
  tally("skip", what);
}

static bool passes(const struct test *test) {
  running = test->name;
  fflush(NULL);
  pid_t child = fork_or_fail();
  if (child == 0) {
    alarm(TIME_LIMIT);
    test->body();
    exit(0);
  }
  int status = -1;
  waitpid(child, &status, 0);
  if (status) printf("FAILED %s (wait status %#x)\n", test->name, (unsigned)status);
  return status == 0;
}

int main(int argc, char **argv) {
  program = argv[0];
  int passed = 0, failed = 0;
  for (const struct test *test = tests; test < tests + test_count; test++) {
    if (argc > 1 && !strstr(test->name, argv[1])) continue;
    bool ok = passes(test);
    ++*(ok ? &passed : &failed);
    tally(ok ? "pass" : "fail", test->name);
  }
  printf("C: %d passed, %d failed\n", passed, failed);
  return failed || !passed;
}
