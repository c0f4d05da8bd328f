#include "watcher/clock.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/system.h"
#include "base/unwrapped.h"
#include "libev/guard.h"

/* libev fires a timer only once its time has passed, and reads the wall clock in microseconds. */
#define MONOTONIC_MARGIN 1e-7
#define WALL_MARGIN 2e-6

static void on_expiry(struct ev_loop *ev, ev_io *io, int events) {
  (void)ev;
  uint64_t expiries;
  if (events & EV_ERROR || (read(io->fd, &expiries, sizeof expiries) < 0 && errno == EBADF)) {
    guard_escape("timerfd", EBADF);
  }
  /* NAN equals no time, so the next clock_arm() sets the timerfd whatever it asks for. */
  CONTAINER_OF(io, struct loop_clock, io)->armed_for = NAN;
}

static int create_timerfd(void) {
  int fd = __real_timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
  return fd < 0 ? fail("timerfd_create") : fd;
}

int clock_open(struct loop_clock *clock, struct ev_loop *ev) {
  int fd = create_timerfd();
  if (fd < 0) return fd;
  clock->ev = ev;
  clock->monotonic.clock = CLOCK_MONOTONIC;
  clock->wall.clock = CLOCK_REALTIME;
  clock->armed_for = INFINITY;
  ev_io_init(&clock->io, on_expiry, fd, EV_READ);
  ev_set_priority(&clock->io, EV_MINPRI);
  ev_io_start(ev, &clock->io);
  return 0;
}

void clock_close(struct loop_clock *clock) {
  if (clock->io.fd >= 0) close(clock->io.fd);
  free(clock->monotonic.entries);
  free(clock->wall.entries);
}

int clock_renew(struct loop_clock *clock) {
  int fd = create_timerfd();
  if (fd < 0) return fd;
  clock->armed_for = INFINITY;
  return replace_descriptor(clock->io.fd, fd);
}

/* ev_resume() measures the suspension from the cached time, so that must stand still meanwhile. */
void clock_update(struct loop_clock *clock) {
  if (!clock->suspended) ev_now_update(clock->ev);
}

void clock_set_suspended(struct loop_clock *clock, bool suspended) {
  clock->suspended = suspended;
  if (suspended) {
    ev_suspend(clock->ev);
    clock->suspended_at = monotonic_now();
  } else {
    ev_resume(clock->ev);
    clock->suspended_total += monotonic_now() - clock->suspended_at;
  }
}

void clock_track(struct loop_clock *clock, struct watcher *watcher) {
  bool is_wall = watcher->kind->clock == CLOCK_REALTIME;
  due_heap_track(is_wall ? &clock->wall : &clock->monotonic, watcher);
  if (is_wall || !(watcher->kind->due(watcher) >= clock->armed_for)) clock->needs_arming = true;
}

double clock_next_due(struct loop_clock *clock) {
  double at = due_heap_earliest(&clock->monotonic) + MONOTONIC_MARGIN;
  double wall = due_heap_earliest(&clock->wall);
  if (wall < INFINITY) {
    clock_update(clock);
    double converted = monotonic_now() + (wall - ev_now(clock->ev)) + WALL_MARGIN;
    if (converted < at) at = converted;
  }
  if (clock->timeout_collect > 0) {
    double soonest = monotonic_now() + clock->timeout_collect;
    if (at < soonest) at = soonest;
  }
  return at;
}

void clock_arm(struct loop_clock *clock, double at) {
  /* A time that was converted from the wall clock comes out a little different on each reading. */
  if (at == clock->armed_for || fabs(at - clock->armed_for) < WALL_MARGIN / 2) return;
  struct itimerspec setting = {0};
  if (at < INFINITY) setting.it_value = to_timespec(at - monotonic_now());
  if (timerfd_settime(clock->io.fd, 0, &setting, NULL) < 0) guard_escape("timerfd_settime", errno);
  clock->armed_for = at;
}
