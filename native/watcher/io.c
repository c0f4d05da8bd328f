#include "watcher/io.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <unistd.h>

#include "base/children.h"
#include "base/system.h"
#include "evint.h"
#include "watcher/urgent.h"

/* An audit makes a system call for each watcher, so with many of them it comes less often. */
#define AUDIT_INTERVAL 1.0
#define AUDIT_INTERVAL_PER_WATCHER 2e-4

static ev_io *io_of(struct watcher *watcher) { return watcher_ev(watcher); }

static struct watcher *watcher_of(struct link *link) { return CONTAINER_OF(link, struct watcher, link); }

/*
 * libev chains a descriptor's watchers from the newest on, and searches that chain for the one to stop. So that
 * many on one descriptor do not take quadratic time, that one is first moved up to second place.
 */
static void move_up(struct watcher *watcher, struct watcher *newest) {
  ev_watcher_list *own = watcher_ev(watcher), *first = watcher_ev(newest);
  ev_watcher_list *before = watcher_ev(watcher_of(watcher->link.next));
  if (!ev_is_active(own) || before->next != own) return;
  before->next = own->next;
  own->next = first->next;
  first->next = own;
}

static void stop(struct ev_loop *ev, struct watcher *watcher) {
  struct watcher_set *set = ev_userdata(ev);
  struct watched_file *file = &set->files.by_number[io_of(watcher)->fd];
  if (file->newest != &watcher->link) move_up(watcher, watcher_of(file->newest));
  else file->newest = watcher->link.previous;
  ev_io_stop(ev, io_of(watcher));
  list_remove(&watcher->link);
  file->watchers--;
  set->needs_repoll = true;
}

static void stop_urgent(struct ev_loop *ev, struct watcher *watcher) {
  urgent_stop(ev, watcher);
  stop(ev, watcher);
}

static void close_urgent(struct watcher *watcher) { urgent_close(watcher->ev.large); }

static void close_pidfd(struct watcher *watcher) { close(watcher->ev.io.fd); }

static const struct watcher_kind borrowed = {.stop = stop}, pidfd = {.stop = stop, .release = close_pidfd};
static const struct watcher_kind with_urgent = {
    .stop = stop_urgent, .release = close_urgent, .due = urgent_due, .clock = CLOCK_MONOTONIC, .is_large = true};

static struct urgent *urgent_of(struct watcher *watcher) {
  return watcher->kind == &with_urgent ? watcher->ev.large : NULL;
}

#define EACH_LINK(link, all) for (struct link *link = all->list.next; link != &all->list; link = link->next)

static int check_pollable(int fd) {
  int flags = fcntl(fd, F_GETFL);
  if (flags < 0) return fail("fcntl");
  return flags & O_PATH ? fail_with("fcntl", EBADF) : 0;
}

bool io_is_closed(int fd) { return check_pollable(fd) == -EBADF; }

static void stop_with_error(struct watcher_set *set, struct watcher *watcher) {
  watcher_stop(set, watcher);
  batch_add(&set->batch, watcher, EV_ERROR | EV_READ | EV_WRITE | EVINT_EVENT_ENDED);
}

static void on_ready(struct ev_loop *ev, ev_io *io, int events) {
  struct watcher_set *set = ev_userdata(ev);
  /* select() also reports a descriptor that was closed during the wait as ready. */
  bool is_doubtful = ev_is_active(io) && !set->files.by_number[io->fd].is_in_epoll;
  if (is_doubtful && files_is_replaced(&set->files, io->fd, NULL)) stop_with_error(set, io->data);
  else watcher_report(ev, (ev_watcher *)io, events);
}

static void schedule_audit(struct io_watchers *all, int32_t count) {
  all->audit_due = monotonic_now() + AUDIT_INTERVAL + AUDIT_INTERVAL_PER_WATCHER * count;
}

double io_next_audit(const struct io_watchers *all) { return list_empty(&all->list) ? INFINITY : all->audit_due; }

bool io_audit_is_due(const struct io_watchers *all) {
  return all->audit_due == 0 || (!list_empty(&all->list) && monotonic_now() >= all->audit_due);
}

void io_audit(struct watcher_set *set, struct io_watchers *all) {
  int32_t count = 0;
  for (struct link *link = all->list.next, *next; link != &all->list; link = next) {
    next = link->next;
    int fd = io_of(watcher_of(link))->fd;
    bool is_closed = !set->files.by_number[fd].is_in_epoll && io_is_closed(fd);
    if (is_closed || files_is_replaced(&set->files, fd, NULL)) stop_with_error(set, watcher_of(link));
    else count++;
  }
  schedule_audit(all, count);
}

bool io_is_watched(struct io_watchers *all, int fd) {
  EACH_LINK(link, all) {
    struct watcher *watcher = watcher_of(link);
    if (io_of(watcher)->fd == fd || (urgent_of(watcher) && urgent_of(watcher)->wakeups.fd == fd)) return true;
  }
  return false;
}

int io_renew(struct io_watchers *all) {
  EACH_LINK(link, all) {
    struct watcher *watcher = watcher_of(link);
    int result = urgent_of(watcher) ? urgent_renew(urgent_of(watcher)) : 0;
    if (result < 0) return result;
  }
  return 0;
}

static int identify(struct watcher_set *set, int fd, struct file_identity *identity) {
  return file_identify(fd, identity) ? files_reserve(&set->files, fd) : fail("fstat");
}

/* Ends the watchers that an earlier file has left under the number. They would hear of the new one. */
static void stop_predecessors(struct watcher_set *set, struct io_watchers *all, int fd,
                              const struct file_identity *identity) {
  if (!set->files.by_number[fd].watchers || !files_is_replaced(&set->files, fd, identity)) return;
  for (struct link *link = all->list.next, *next; link != &all->list; link = next) {
    next = link->next;
    if (io_of(watcher_of(link))->fd == fd) stop_with_error(set, watcher_of(link));
  }
}

static void watch(struct watcher_set *set, struct io_watchers *all, struct watcher *watcher, int fd, int events,
                  const struct file_identity *identity) {
  stop_predecessors(set, all, fd, identity);
  files_add_watcher(&set->files, fd, identity);
  ev_io *io = io_of(watcher);
  ev_set_cb(io, on_ready);
  ev_io_set(io, fd, events);
  if (list_empty(&all->list)) schedule_audit(all, 1);
  /* A descriptor's watchers stay side by side in the list, for move_up(). */
  struct watched_file *file = &set->files.by_number[fd];
  list_insert_after(file->watchers > 1 ? file->newest : all->list.previous, &watcher->link);
  file->newest = &watcher->link;
  ev_io_start(set->ev, io);
  all->has_unpolled = set->needs_repoll = true;
}

int io_start(struct watcher_set *set, struct io_watchers *all, struct watcher_spec spec, int fd, int32_t events) {
  if (events & ~(EV_READ | EV_WRITE | EVINT_EVENT_PRIORITY)) return fail_with("ev_io_start", EINVAL);
  /* libev would size a table by the descriptor's number before it looked whether that exists. */
  int result = check_pollable(fd);
  struct file_identity identity;
  if (result == 0) result = identify(set, fd, &identity);
  struct urgent *urgent = NULL;
  if (result == 0 && events & EVINT_EVENT_PRIORITY) result = urgent_open(fd, &urgent);
  if (result < 0) return result;
  struct watcher *watcher;
  result = watcher_claim(set, spec, &watcher);
  if (result < 0) {
    if (urgent) urgent_close(urgent);
    return result;
  }

  if (urgent) watcher->ev.large = urgent;
  watcher_init(watcher, urgent ? &with_urgent : &borrowed, spec.priority);
  watch(set, all, watcher, fd, events & (EV_READ | EV_WRITE), &identity);
  if (urgent) urgent_start(set, watcher);
  return set->files.by_number[fd].serial << 1 | (urgent && urgent->any_wakeup_counts);
}

int io_start_pidfd(struct watcher_set *set, struct io_watchers *all, struct watcher_spec spec, int pid) {
  struct watcher *watcher;
  int result = watcher_claim(set, spec, &watcher);
  if (result < 0) return result;
  int fd = child_open_pidfd(pid);
  if (fd < 0) return fd;
  struct file_identity identity;
  result = identify(set, fd, &identity);
  if (result < 0) {
    close(fd);
    return result;
  }
  watcher_init(watcher, &pidfd, spec.priority);
  watch(set, all, watcher, fd, EV_READ, &identity);
  return fd;
}

int io_feed(struct watcher_set *set, struct io_watchers *all, int fd, int32_t events) {
  ev_feed_fd_event(set->ev, fd, events & (EV_READ | EV_WRITE));
  ev_invoke_pending(set->ev);
  if (!(events & EVINT_EVENT_PRIORITY)) return 0;
  EACH_LINK(link, all) {
    struct watcher *watcher = watcher_of(link);
    if (urgent_of(watcher) && io_of(watcher)->fd == fd) batch_add(&set->batch, watcher, EVINT_EVENT_PRIORITY);
  }
  return 0;
}

int32_t evint_io_still_ready(int32_t fd, int32_t events) {
  struct pollfd asked = {.fd = fd};
  asked.events = (events & EV_READ ? POLLIN : 0) | (events & EV_WRITE ? POLLOUT : 0) |
                 (events & EVINT_EVENT_PRIORITY ? POLLPRI : 0);
  if (ppoll(&asked, 1, &(struct timespec){0}, NULL) < 0) return events | EV_ERROR;
  if (asked.revents & POLLNVAL) return (events & (EV_READ | EV_WRITE)) | EV_ERROR;
  int32_t urgent = asked.revents & POLLPRI ? EVINT_EVENT_PRIORITY : 0;
  if (asked.revents & ~(POLLIN | POLLOUT | POLLPRI)) return (events & (EV_READ | EV_WRITE)) | urgent;
  return (asked.revents & POLLIN ? EV_READ : 0) | (asked.revents & POLLOUT ? EV_WRITE : 0) | urgent;
}
