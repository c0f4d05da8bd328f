/*
 * Descriptor watchers, and the audit that finds descriptors which were closed while watched. The kernel
 * does not report those to a sleeping loop, so their watchers would wait for ever.
 */
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "loop/child.h"
#include "loop/urgent.h"

#define AUDIT_INTERVAL 1.0
#define AUDIT_INTERVAL_PER_WATCHER 2e-4

static ev_io *io_of(struct watcher *watcher) { return watcher->kind->is_large ? watcher->ev.large : &watcher->ev.io; }

static void stop(struct loop *loop, struct watcher *watcher) {
  ev_io_stop(loop->ev, io_of(watcher));
  list_remove(&watcher->link);
  loop->audit.watcher_count--;
  thread_wake(loop);
}

static void stop_urgent(struct loop *loop, struct watcher *watcher) {
  urgent_stop(loop, watcher);
  stop(loop, watcher);
}

static void close_urgent(struct watcher *watcher) { urgent_close(watcher->ev.large); }

static void close_pidfd(struct watcher *watcher) { close(watcher->ev.io.fd); }

static const struct watcher_kind borrowed = {.stop = stop}, pidfd = {.stop = stop, .release = close_pidfd};
static const struct watcher_kind with_urgent = {
    .stop = stop_urgent, .release = close_urgent, .due = urgent_due, .clock = CLOCK_MONOTONIC, .is_large = true};

static struct urgent *urgent_of(struct watcher *watcher) { return watcher->kind == &with_urgent ? watcher->ev.large : NULL; }

static struct watcher *watcher_of(struct link *link) { return CONTAINER_OF(link, struct watcher, link); }

#define EACH_IO_LINK(link, loop) \
  for (struct link *link = loop->audit.watchers.next; link != &loop->audit.watchers; link = link->next)

static int check_pollable(int fd) {
  int flags = fcntl(fd, F_GETFL);
  if (flags < 0) return fail("fcntl");
  return flags & O_PATH ? fail_with("fcntl", EBADF) : 0;
}

static bool is_closed(int fd) { return check_pollable(fd) == -EBADF; }

static void on_ready(struct ev_loop *ev, ev_io *io, int events) {
  struct loop *loop = ev_userdata(ev);
  /* To select(), a descriptor that was closed during the wait is ready. */
  if (ev_is_active(io) && ev_backend(ev) == EVBACKEND_SELECT && is_closed(io->fd)) loop->audit.due = 0;
  else watcher_report(ev, (ev_watcher *)io, events);
}

static void schedule_audit(struct loop_audit *audit) {
  audit->due = monotonic_now() + AUDIT_INTERVAL + AUDIT_INTERVAL_PER_WATCHER * audit->watcher_count;
}

void audit_before_step(struct loop *loop) {
  struct loop_audit *audit = &loop->audit;
  if (audit->due && (!audit->watcher_count || monotonic_now() < audit->due)) return;

  if (is_closed(loop->bell.fd) || is_closed(loop->clock.io.fd)) guard_escape("fcntl", EBADF);
  for (struct link *link = audit->watchers.next, *next; link != &audit->watchers; link = next) {
    next = link->next;
    struct watcher *watcher = watcher_of(link);
    if (!is_closed(io_of(watcher)->fd)) continue;
    watcher_stop(loop, watcher);
    batch_note(loop, watcher, EV_ERROR | EV_READ | EV_WRITE | EVINT_EVENT_ENDED);
  }
  schedule_audit(audit);
}

bool io_is_watched(struct loop *loop, int fd) {
  EACH_IO_LINK(link, loop) {
    struct watcher *watcher = watcher_of(link);
    if (io_of(watcher)->fd == fd || (urgent_of(watcher) && urgent_of(watcher)->wakeups.fd == fd)) return true;
  }
  return false;
}

int io_renew_after_fork(struct loop *loop) {
  EACH_IO_LINK(link, loop) {
    struct watcher *watcher = watcher_of(link);
    int result = urgent_of(watcher) ? urgent_renew(urgent_of(watcher)) : 0;
    if (result < 0) return result;
  }
  return 0;
}

static void watch(struct loop *loop, struct watcher *watcher, int fd, int events) {
  ev_io *io = io_of(watcher);
  ev_set_cb(io, on_ready);
  ev_io_set(io, fd, events);
  list_append(&loop->audit.watchers, &watcher->link);
  if (loop->audit.watcher_count++ == 0) schedule_audit(&loop->audit);
  ev_io_start(loop->ev, io);
  loop->has_unpolled_io = true;
  thread_wake(loop);
}

static int start(struct loop *loop, const struct request *request) {
  if (request->events & ~(EV_READ | EV_WRITE | EVINT_EVENT_PRIORITY)) return fail_with("ev_io_start", EINVAL);
  /* libev sizes a table by the number before it looks whether the descriptor exists. */
  int result = check_pollable(request->number);
  struct urgent *urgent = NULL;
  if (result == 0 && request->events & EVINT_EVENT_PRIORITY) result = urgent_open(request->number, &urgent);
  if (result < 0) return result;
  struct watcher *watcher;
  result = watcher_claim(loop, request, &watcher);
  if (result < 0) {
    if (urgent) urgent_close(urgent);
    return result;
  }

  if (urgent) watcher->ev.large = urgent;
  watcher_prepare(watcher, urgent ? &urgent->io : &watcher->ev.io, urgent ? &with_urgent : &borrowed, request->priority);
  watch(loop, watcher, request->number, request->events & (EV_READ | EV_WRITE));
  if (urgent) urgent_start(loop, watcher);
  return urgent && urgent->any_wakeup_counts;
}

int32_t evint_io_start(int32_t loop, int32_t id, int32_t priority, int32_t fd, int32_t events) {
  return loop_call(loop, start, &(struct request){.id = id, .priority = priority, .number = fd, .events = events});
}

static int start_pidfd(struct loop *loop, const struct request *request) {
  struct watcher *watcher;
  int result = watcher_claim(loop, request, &watcher);
  if (result < 0) return result;
  int fd = child_open_pidfd(request->number);
  if (fd < 0) return fd;
  watcher_prepare(watcher, &watcher->ev.io, &pidfd, request->priority);
  watch(loop, watcher, fd, EV_READ);
  return fd;
}

int32_t evint_pidfd_start(int32_t loop, int32_t id, int32_t priority, int32_t pid) {
  return loop_call(loop, start_pidfd, &(struct request){.id = id, .priority = priority, .number = pid});
}

static int feed(struct loop *loop, const struct request *request) {
  ev_feed_fd_event(loop->ev, request->number, request->events & (EV_READ | EV_WRITE));
  ev_invoke_pending(loop->ev);
  if (!(request->events & EVINT_EVENT_PRIORITY)) return 0;
  EACH_IO_LINK(link, loop) {
    struct watcher *watcher = watcher_of(link);
    if (urgent_of(watcher) && io_of(watcher)->fd == request->number) batch_note(loop, watcher, EVINT_EVENT_PRIORITY);
  }
  return 0;
}

int32_t evint_io_feed(int32_t loop, int32_t fd, int32_t events) {
  return loop_call(loop, feed, &(struct request){.number = fd, .events = events});
}

int32_t evint_io_still_ready(int32_t fd, int32_t events) {
  struct pollfd asked = {.fd = fd};
  asked.events = (events & EV_READ ? POLLIN : 0) | (events & EV_WRITE ? POLLOUT : 0) |
                 (events & EVINT_EVENT_PRIORITY ? POLLPRI : 0);
  if (ppoll(&asked, 1, &(struct timespec){0}, NULL) < 0) return events;
  int32_t urgent = asked.revents & POLLPRI ? EVINT_EVENT_PRIORITY : 0;
  if (asked.revents & ~(POLLIN | POLLOUT | POLLPRI)) return (events & (EV_READ | EV_WRITE)) | urgent;
  return (asked.revents & POLLIN ? EV_READ : 0) | (asked.revents & POLLOUT ? EV_WRITE : 0) | urgent;
}
