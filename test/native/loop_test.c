#include <ev.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/stat.h>

#include "kernel.h"
#include "runner.h"

static int32_t context, interrupt, loop, taken[1 + 2 * 512], *const batch = taken + 1;

static int take(void) {
  CHECK(evint_loop_take(loop, taken, 512) >= 0);
  return taken[0];
}

static bool can_test_io_uring(void) {
  /* valgrind lets no other thread run while one waits in io_uring_enter(). */
  const char *obstacle = getenv("EVINT_TEST_VALGRIND") ? "io_uring, which hangs under valgrind"
                         : !kernel_has_io_uring()      ? "io_uring, which this kernel or emulator lacks"
                                                       : NULL;
  if (obstacle) skip(obstacle);
  return !obstacle;
}

/* Runs the body on each backend that this kernel allows. */
static void on_each_backend(void (*body)(void)) {
  context = evint_context_open();
  interrupt = evint_interrupt_open(context);
  int tried = 0;
  for (int32_t backend = 1; backend <= EVBACKEND_IOURING; backend <<= 1) {
    if (!(evint_backends_supported() & backend)) continue;
    if (backend == EVBACKEND_IOURING && !can_test_io_uring()) continue;
    loop = evint_loop_open(context, backend);
    CHECK(loop >= 0);
    body();
    CHECK(evint_loop_close(loop) == 0);
    tried++;
  }
  CHECK(tried >= 3);
}

static void order_timers(void) {
  double start = evint_now();
  for (int id = 0; id < 300; id++) CHECK(evint_timer_start(loop, id, 0, 1e6, 0) == 0);
  for (int id = 0; id < 300; id++) CHECK(id % 3 ? evint_watcher_stop(loop, id) == 0 : evint_timer_start(loop, id, 0, id * 0.05, 0) == 0);
  for (int next = 0; next < 300;) {
    CHECK(evint_loop_step(loop, EVINT_STEP_BLOCK) == 0);
    for (int i = 0, count = take(); i < count; i++, next += 3) {
      CHECK(batch[2 * i] == next && batch[2 * i + 1] == (EV_TIMER | EVINT_EVENT_ENDED));
      CHECK(evint_now() - start >= next * 0.05);
    }
  }
}

TEST(timers_fire_in_order_and_never_early) { on_each_backend(order_timers); }

static void watch_closed_descriptor(void) {
  int fd = eventfd(0, 0);
  CHECK(evint_io_start(loop, 0, 0, fd, EV_READ) >= 0);
  close(fd);
  CHECK(evint_loop_step(loop, EVINT_STEP_BLOCK) == 0);
  CHECK(take() == 1 && batch[1] & EV_ERROR);
  CHECK(evint_io_start(loop, 0, 0, fd, EV_READ) == -EBADF && evint_io_start(loop, 0, 0, INT32_MAX, EV_READ) == -EBADF);
}

TEST(a_closed_descriptor_is_an_event) { on_each_backend(watch_closed_descriptor); }

static void refuse_bad_input(void) {
  CHECK(evint_timer_start(loop, 0, 0, NAN, 0) == -EINVAL && evint_timer_start(loop, 0, 0, 1, -1) == -EINVAL);
  CHECK(evint_timer_start(loop, 0, 3, 1, 0) == -EINVAL && evint_timer_start(loop, -1, 0, 1, 0) == -EOVERFLOW);
  CHECK(evint_periodic_start(loop, 0, 0, 1e300, 1, 0) == -EINVAL && evint_periodic_start(loop, 0, 0, 0, -1, 0) == -EINVAL);
  CHECK(evint_io_start(loop, 0, 0, 0, EV_TIMER) == -EINVAL && evint_stat_start(loop, 0, 0, "/", NAN) == -EINVAL);
  CHECK(evint_async_start(loop, 0, 0, interrupt, EV_ASYNC) == -ESTALE && evint_loop_step(interrupt, 0) == -ESTALE);
  CHECK(evint_loop_control(loop, EVINT_CONTROL_VERIFY, 0) == 0);
}

TEST(what_libev_would_abort_on_is_refused) { on_each_backend(refuse_bad_input); }

static atomic_bool stopping;

static void *send_until_stopped(void *token) {
  while (!atomic_load(&stopping)) {
    evint_interrupt_raise_one(token);
    usleep(50);
  }
  return NULL;
}

static void change_while_threaded(void) {
  int32_t async = evint_async_open(loop);
  pthread_t sender;
  atomic_store(&stopping, false);
  pthread_create(&sender, NULL, send_until_stopped, token_of(async));
  CHECK(evint_async_start(loop, 0, 0, async, EV_ASYNC) == 0 && evint_timer_start(loop, 1, 1, 0.1, 0.1) == 0);
  int seen = 0;
  for (int round = 0; round < 200 || seen != (EV_ASYNC | EV_TIMER); round++) {
    CHECK(evint_thread_resume(loop, interrupt) == 0);
    int fd = eventfd(1, 0);
    CHECK(evint_io_start(loop, 2, 0, fd, EV_READ) >= 0 && evint_periodic_start(loop, 3, 0, 0, 0.2, 0) == 0);
    evint_thread_hold(loop, 1);
    CHECK(evint_watcher_stop(loop, 2) == 0 && evint_watcher_stop(loop, 3) == 0);
    close(fd);
    evint_thread_hold(loop, 0);
    await_value(context, interrupt);
    if (round % 10 == 0) CHECK(evint_thread_pause(loop) == 0 && evint_loop_step(loop, EVINT_STEP_BLOCK) == 0);
    for (int i = 0, count = take(); i < count; i++) seen |= batch[2 * i + 1];
    CHECK(!(seen & ~(EV_ASYNC | EV_TIMER)));
  }
  CHECK(evint_thread_resume(loop, interrupt) == 0 && evint_thread_hold(loop, 1) == 0);
  CHECK(evint_async_close(loop, async) == 0);
  atomic_store(&stopping, true);
  pthread_join(sender, NULL);
}

TEST(a_threaded_loop_reports_nothing_of_a_stopped_watcher) { on_each_backend(change_while_threaded); }

#define PATHS 40

/* Half of the watchers are left for the loop's end to free. */
static void watch_paths(void) {
  char folder[] = "/tmp/evint-stat-XXXXXX", paths[PATHS][64];
  CHECK(mkdtemp(folder));
  for (int id = 0; id < PATHS; id++) {
    snprintf(paths[id], sizeof paths[id], "%s/%d", folder, id / 2);
    CHECK(evint_stat_start(loop, id, 0, paths[id], 1e9) == 0);
  }
  for (int id = 0; id < PATHS; id += 2) {
    CHECK(mkdir(paths[id], 0700) == 0 && evint_loop_step(loop, EVINT_STEP_BLOCK) == 0 && take() == 2);
    CHECK(evint_watcher_stop(loop, id) == 0 && rmdir(paths[id]) == 0);
    CHECK(evint_loop_step(loop, EVINT_STEP_BLOCK) == 0 && take() == 1 && batch[0] == id + 1 && batch[1] == EV_STAT);
  }
  CHECK(rmdir(folder) == 0 && evint_loop_step(loop, 0) == 0 && take() == 0);
}

TEST(an_inotify_event_reaches_the_watchers_of_its_path) { on_each_backend(watch_paths); }

TEST(a_loop_whose_backend_is_closed_fails_without_abort) {
  int32_t owner = evint_context_open();
  int before = count_descriptors();
  loop = evint_loop_open(owner, EVBACKEND_EPOLL);
  double facts[EVINT_FACT_COUNT];
  CHECK(evint_loop_describe(loop, facts) == 0 && evint_loop_step(loop, 0) == 0);
  close((int)facts[EVINT_FACT_BACKEND_FD]);
  CHECK(evint_loop_step(loop, 0) == -EBADF && evint_timer_start(loop, 0, 0, 1, 0) == -EBADF);
  CHECK(evint_loop_close(loop) == 0 && count_descriptors() == before);
}
