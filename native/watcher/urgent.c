/*
 * libev knows no POLLPRI. So an epoll descriptor of our own waits for it, and libev watches that for reading.
 *
 * Used in the obvious way, that fails twice. epoll always reports a hang-up, so it would spin on one. And
 * files such as /proc/self/mounts report each change to one poll only, which would be the outer loop's look
 * at our epoll descriptor.
 *
 * So it is edge-triggered, and only tells when to look. Files such as /proc/self/mounts are always readable
 * and wake their pollers for nothing but a change: asking for EPOLLIN too keeps their wake-up alive, and it counts as
 * the event. A condition that lasts is found by looking again in the iteration after each report.
 */
#include "watcher/urgent.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/system.h"
#include "base/unwrapped.h"
#include "evint.h"

static bool take_wakeup(int epoll_fd) { return __real_epoll_wait(epoll_fd, &(struct epoll_event){0}, 1, 0) > 0; }

static int open_wakeups(const struct urgent *urgent) {
  int epoll_fd = __real_epoll_create1(EPOLL_CLOEXEC);
  if (epoll_fd < 0) return fail("epoll_create1");
  struct epoll_event wanted = {.events = EPOLLET | EPOLLPRI | (urgent->any_wakeup_counts ? EPOLLIN : 0)};
  /* EPERM: a file on disk, which never has anything urgent. */
  if (__real_epoll_ctl(epoll_fd, EPOLL_CTL_ADD, urgent->io.fd, &wanted) < 0 && errno != EPERM) {
    int result = fail("epoll_ctl");
    close(epoll_fd);
    return result;
  }
  /* Adding a descriptor that is ready gives a wake-up at once, although nothing has changed. */
  take_wakeup(epoll_fd);
  return epoll_fd;
}

int urgent_open(int fd, struct urgent **opened) {
  struct urgent *urgent = *opened = calloc(1, sizeof *urgent);
  if (!urgent) return fail_with("calloc", ENOMEM);
  struct stat status;
  int ready = poll_now(fd, POLLIN | POLLPRI);
  urgent->io.fd = fd;
  urgent->any_wakeup_counts = ready & POLLIN && fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
  urgent->noticed = ready & POLLPRI && !(poll_now(fd, POLLIN | POLLPRI) & POLLPRI);
  int epoll_fd = urgent->wakeups.fd = open_wakeups(urgent);
  if (epoll_fd < 0) free(urgent);
  return epoll_fd < 0 ? epoll_fd : 0;
}

void urgent_close(struct urgent *urgent) {
  close(urgent->wakeups.fd);
  free(urgent);
}

int urgent_renew(struct urgent *urgent) {
  int epoll_fd = open_wakeups(urgent);
  /* The audit will find a descriptor that has been closed. */
  if (epoll_fd < 0) return epoll_fd == -EBADF ? 0 : epoll_fd;
  return replace_descriptor(urgent->wakeups.fd, epoll_fd);
}

static void recheck_soon(struct watcher_set *set, struct watcher *watcher) {
  ev_timer *recheck = &((struct urgent *)watcher->ev.large)->recheck;
  ev_timer_stop(set->ev, recheck);
  ev_timer_set(recheck, -1, 0);
  ev_timer_start(set->ev, recheck);
  clock_track(&set->clock, watcher);
}

static void look(struct watcher_set *set, struct watcher *watcher) {
  struct urgent *urgent = watcher->ev.large;
  if (!urgent->noticed && !(poll_now(urgent->io.fd, POLLIN | POLLPRI) & POLLPRI)) return;
  urgent->noticed = false;
  batch_add(&set->batch, watcher, EVINT_EVENT_PRIORITY);
  recheck_soon(set, watcher);
}

static void on_recheck(struct ev_loop *ev, ev_timer *recheck, int events) {
  (void)events;
  look(ev_userdata(ev), recheck->data);
}

static void on_wakeup(struct ev_loop *ev, ev_io *wakeups, int events) {
  if (events & EV_ERROR) {
    watcher_report(ev, (ev_watcher *)wakeups, events);
    return;
  }
  struct urgent *urgent = CONTAINER_OF(wakeups, struct urgent, wakeups);
  urgent->noticed |= take_wakeup(wakeups->fd) && urgent->any_wakeup_counts;
  look(ev_userdata(ev), wakeups->data);
}

void urgent_start(struct watcher_set *set, struct watcher *watcher) {
  struct urgent *urgent = watcher->ev.large;
  int epoll_fd = urgent->wakeups.fd;
  ev_io_init(&urgent->wakeups, on_wakeup, epoll_fd, EV_READ);
  ev_init(&urgent->recheck, on_recheck);
  urgent->wakeups.data = urgent->recheck.data = watcher;
  urgent->wakeups.priority = urgent->recheck.priority = urgent->io.priority;
  ev_io_start(set->ev, &urgent->wakeups);
  recheck_soon(set, watcher);
}

void urgent_stop(struct ev_loop *ev, struct watcher *watcher) {
  struct urgent *urgent = watcher->ev.large;
  ev_io_stop(ev, &urgent->wakeups);
  ev_timer_stop(ev, &urgent->recheck);
}

double urgent_due(const struct watcher *watcher) {
  const struct urgent *urgent = watcher->ev.large;
  return urgent->recheck.active ? urgent->recheck.at : INFINITY;
}
