/* epoll and poll round a wait up to whole milliseconds, so a timerfd ends it when the next timer is due. */
#include <math.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "loop/loop.h"

/* libev fires a timer only once its time has passed, and reads the wall clock in microseconds. */
#define MONOTONIC_MARGIN 1e-7
#define WALL_MARGIN 2e-6

static void on_expiry(struct ev_loop *ev, ev_io *io, int events) {
  struct loop *loop = ev_userdata(ev);
  uint64_t expiries;
  if (events & EV_ERROR || (read(io->fd, &expiries, sizeof expiries) < 0 && errno == EBADF)) {
    guard_escape("timerfd", EBADF);
  }
  loop->clock.armed_for = NAN;
}

static int create_timerfd(void) {
  int fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
  return fd < 0 ? fail("timerfd_create") : fd;
}

int clock_open(struct loop *loop) {
  int fd = create_timerfd();
  if (fd < 0) return fd;
  loop->clock.monotonic.clock = CLOCK_MONOTONIC;
  loop->clock.wall.clock = CLOCK_REALTIME;
  loop->clock.armed_for = INFINITY;
  ev_io_init(&loop->clock.io, on_expiry, fd, EV_READ);
  ev_set_priority(&loop->clock.io, EV_MINPRI);
  ev_io_start(loop->ev, &loop->clock.io);
  return 0;
}

int clock_renew(struct loop *loop) {
  int fd = create_timerfd();
  if (fd < 0) return fd;
  loop->clock.armed_for = INFINITY;
  return replace_descriptor(loop->clock.io.fd, fd);
}

/* ev_resume() measures the suspension from the cached time, so that must stand still meanwhile. */
void clock_update(struct loop *loop) {
  if (!loop->clock.suspended) ev_now_update(loop->ev);
}

static double earlier(double a, double b) { return a < b ? a : b; }

static double next_due(struct loop *loop) {
  double at = due_heap_earliest(&loop->clock.monotonic) + MONOTONIC_MARGIN;
  double wall = due_heap_earliest(&loop->clock.wall);
  if (wall < INFINITY) {
    clock_update(loop);
    at = earlier(at, monotonic_now() + (wall - ev_now(loop->ev)) + WALL_MARGIN);
  }
  if (loop->clock.timeout_collect > 0) {
    double soonest = monotonic_now() + loop->clock.timeout_collect;
    if (at < soonest) at = soonest;
  }
  return loop->audit.watcher_count ? earlier(at, loop->audit.due) : at;
}

bool clock_is_overdue(struct loop *loop) { return next_due(loop) < monotonic_now(); }

void clock_arm(struct loop *loop) {
  double at = next_due(loop);
  if (at == loop->clock.armed_for || fabs(at - loop->clock.armed_for) < WALL_MARGIN / 2) return;
  struct itimerspec setting = {0};
  if (at < INFINITY) setting.it_value = to_timespec(at - monotonic_now());
  if (timerfd_settime(loop->clock.io.fd, 0, &setting, NULL) < 0) guard_escape("timerfd_settime", errno);
  loop->clock.armed_for = at;
}

void clock_track(struct loop *loop, struct due_heap *heap, struct watcher *watcher) {
  due_heap_track(heap, watcher);
  /* Setting the timerfd from here spares a waiting thread the wake-up. */
  bool may_be_sooner = heap == &loop->clock.wall || !(watcher_due(watcher, heap->clock) >= loop->clock.armed_for);
  if (loop->thread.waiting && may_be_sooner) clock_arm(loop);
}
