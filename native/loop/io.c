/*
 * Descriptor watchers, and the audit that finds descriptors which were closed while watched. The kernel
 * does not report those to a sleeping loop, so their watchers would wait for ever.
 */
#include <fcntl.h>
#include <poll.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "loop/loop.h"

#define AUDIT_INTERVAL 1.0
#define AUDIT_INTERVAL_PER_WATCHER 2e-4

/* io_uring submits a descriptor anew after each change and each event, and libev fails if it is closed. */
static void suspect(struct loop *loop, int fd) {
  struct loop_audit *audit = &loop->audit;
  if (!is_on_ring(loop)) return;
  if (audit->suspect_count == MAX_SUSPECTS) audit->due = 0;
  else audit->suspects[audit->suspect_count++] = fd;
}

static void stop(struct loop *loop, struct watcher *watcher) {
  ev_io_stop(loop->ev, &watcher->ev.io);
  list_remove(&watcher->link);
  loop->audit.watcher_count--;
  suspect(loop, watcher->ev.io.fd);
  thread_wake(loop);
}

static void close_pidfd(struct watcher *watcher) { close(watcher->ev.io.fd); }

static const struct watcher_kind borrowed = {.stop = stop}, pidfd = {.stop = stop, .release = close_pidfd};

static int check_pollable(int fd) {
  int flags = fcntl(fd, F_GETFL);
  if (flags < 0) return fail("fcntl");
  return flags & O_PATH ? fail_with("fcntl", EBADF) : 0;
}

static bool is_closed(int fd) { return check_pollable(fd) == -EBADF; }

static void on_ready(struct ev_loop *ev, ev_io *io, int events) {
  struct loop *loop = ev_userdata(ev);
  suspect(loop, io->fd);
  /* To select(), a descriptor that was closed during the wait is ready. */
  if (ev_is_active(io) && ev_backend(ev) == EVBACKEND_SELECT && is_closed(io->fd)) loop->audit.due = 0;
  else watcher_report(ev, (ev_watcher *)io, events);
}

static void schedule_audit(struct loop_audit *audit) {
  audit->due = monotonic_now() + AUDIT_INTERVAL + AUDIT_INTERVAL_PER_WATCHER * audit->watcher_count;
}

void audit_before_step(struct loop *loop) {
  struct loop_audit *audit = &loop->audit;
  while (audit->suspect_count) {
    if (is_closed(audit->suspects[--audit->suspect_count])) audit->due = 0;
  }
  if (audit->due && (!audit->watcher_count || monotonic_now() < audit->due)) return;

  if (is_closed(loop->bell.fd) || is_closed(loop->clock.io.fd)) guard_escape("fcntl", EBADF);
  for (struct link *link = audit->watchers.next, *next; link != &audit->watchers; link = next) {
    next = link->next;
    struct watcher *watcher = CONTAINER_OF(link, struct watcher, link);
    if (!is_closed(watcher->ev.io.fd)) continue;
    watcher_stop(loop, watcher);
    batch_note(loop, watcher, EV_ERROR | EV_READ | EV_WRITE | EVINT_EVENT_ENDED);
  }
  audit->suspect_count = 0;
  schedule_audit(audit);
}

bool io_is_watched(struct loop *loop, int fd) {
  for (struct link *link = loop->audit.watchers.next; link != &loop->audit.watchers; link = link->next) {
    if (CONTAINER_OF(link, struct watcher, link)->ev.io.fd == fd) return true;
  }
  return false;
}

static void watch(struct loop *loop, struct watcher *watcher, int fd, int events) {
  ev_set_cb(&watcher->ev.io, on_ready);
  ev_io_set(&watcher->ev.io, fd, events);
  list_append(&loop->audit.watchers, &watcher->link);
  if (loop->audit.watcher_count++ == 0) schedule_audit(&loop->audit);
  suspect(loop, fd);
  ev_io_start(loop->ev, &watcher->ev.io);
  loop->has_unpolled_io = true;
  thread_wake(loop);
}

static int start(struct loop *loop, const struct request *request) {
  if (request->events & ~(EV_READ | EV_WRITE)) return fail_with("ev_io_start", EINVAL);
  /* libev sizes a table by the number before it looks whether the descriptor exists. */
  int result = check_pollable(request->number);
  struct watcher *watcher;
  if (result == 0) result = watcher_claim(loop, request, &watcher);
  if (result < 0) return result;
  watcher_prepare(watcher, &watcher->ev.io, &borrowed, request->priority);
  watch(loop, watcher, request->number, request->events);
  return 0;
}

int32_t evint_io_start(int32_t loop, int32_t id, int32_t priority, int32_t fd, int32_t events) {
  return loop_call(loop, start, &(struct request){.id = id, .priority = priority, .number = fd, .events = events});
}

static int start_pidfd(struct loop *loop, const struct request *request) {
  struct watcher *watcher;
  int result = watcher_claim(loop, request, &watcher);
  if (result < 0) return result;
  int fd = (int)syscall(SYS_pidfd_open, (long)request->number, 0L, 0L, 0L, 0L, 0L);
  if (fd < 0) return fail("pidfd_open");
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
  return 0;
}

int32_t evint_io_feed(int32_t loop, int32_t fd, int32_t events) {
  return loop_call(loop, feed, &(struct request){.number = fd, .events = events});
}

int32_t evint_io_still_ready(int32_t fd, int32_t events) {
  struct pollfd asked = {.fd = fd, .events = (events & EV_READ ? POLLIN : 0) | (events & EV_WRITE ? POLLOUT : 0)};
  if (ppoll(&asked, 1, &(struct timespec){0}, NULL) < 0 || asked.revents & ~(POLLIN | POLLOUT)) return events;
  return (asked.revents & POLLIN ? EV_READ : 0) | (asked.revents & POLLOUT ? EV_WRITE : 0);
}
