/*
 * evint has to let go of the loop's mutex while libev waits, to know libev's backend descriptor, and to keep
 * from libev the errors on which it would abort. libev has no hooks for the last two, and Debian's build is used
 * as it is. So the linker's --wrap (see CMakeLists.txt) sends libev's system calls through here, on their way to
 * the C library. Each wrapper finds its loop by the guard that the thread is under.
 */
#include <poll.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timerfd.h>

#include "base/unwrapped.h"
#include "loop/loop.h"

static struct loop *current_loop(void) { return CONTAINER_OF(guard_current(), struct loop, core.guard); }

/* libev has no call that returns this descriptor, and replaces it whenever it rebuilds its kernel state. */
static int note_backend(int fd) {
  struct loop *loop = current_loop();
  loop->core.backend.fd = fd < 0 ? -errno : fd;
  loop->core.backend.epoch++;
  loop->core.io.audit_due = 0;
  files_forget_epoll(&loop->core.watchers.files);
  return fd;
}

int __wrap_epoll_create1(int flags) { return note_backend(__real_epoll_create1(flags)); }

/* libev aborts on these three errors. On any other it stops the descriptor's watchers with EV_ERROR. */
int __wrap_epoll_ctl(int epoll_fd, int operation, int fd, struct epoll_event *event) {
  int result = __real_epoll_ctl(epoll_fd, operation, fd, event), error = result < 0 ? errno : 0;
  files_note_submission(&current_loop()->core.watchers.files, epoll_fd, operation, fd, error);
  if (error) errno = error;
  /* If there is no room for one of libev's own descriptors, libev would go on without it, and never close it. */
  if (result < 0 && (errno == ENOSPC || errno == ENOMEM) && !io_is_watched(&current_loop()->core.io, fd)) {
    guard_escape("epoll_ctl", errno);
  }
  if (result < 0 && (errno == EBADF || errno == ELOOP || errno == EINVAL)) errno = EIO;
  return result;
}

/*
 * Returns whether to block, and if so lets go of the mutex. libev itself would block even with events to
 * report, since it knows neither the batch nor that it has just stopped a watcher with an error.
 */
static bool begin_wait(struct loop *loop, bool wanted) {
  struct watcher_set *set = &loop->core.watchers;
  if (!wanted || set->batch.count || ev_pending_count(set->ev)) return false;
  thread_begin_wait(&loop->thread);
  return true;
}

static void end_wait(struct loop *loop, long result) {
  thread_end_wait(&loop->thread);
  /* A signal ends the step, since the engine may have sent it to get at a thread that it wants to stop. */
  if (result < 0 && errno == EINTR) loop->core.backend.interrupted = true;
}

int __wrap_epoll_wait(int epoll_fd, struct epoll_event *events, int capacity, int timeout) {
  struct loop *loop = current_loop();
  bool blocks = begin_wait(loop, timeout != 0);
  int result = __real_epoll_wait(epoll_fd, events, capacity, blocks ? timeout : 0);
  if (blocks) end_wait(loop, result);
  return result;
}

int __wrap_poll(struct pollfd *fds, nfds_t count, int timeout) {
  struct loop *loop = current_loop();
  bool blocks = begin_wait(loop, timeout != 0);
  int result = __real_poll(fds, count, blocks ? timeout : 0);
  if (blocks) end_wait(loop, result);
  /* libev aborts on a closed descriptor. The audit finds it instead. */
  for (nfds_t i = 0; result > 0 && i < count; i++) {
    if (!(fds[i].revents & POLLNVAL)) continue;
    fds[i].revents = 0;
    result--;
    loop->core.io.audit_due = 0;
  }
  return result;
}

int __wrap_select(int count, fd_set *read, fd_set *write, fd_set *except, struct timeval *timeout) {
  struct loop *loop = current_loop();
  bool blocks = begin_wait(loop, timerisset(timeout));
  int result = __real_select(count, read, write, except, blocks ? timeout : &(struct timeval){0});
  if (blocks) end_wait(loop, result);
  return result;
}

static long enter_ring(long ring, long submissions, long flags) {
  struct loop *loop = current_loop();
  long result = submissions ? ring_submit(&loop->core.backend.ring, (int)ring, (unsigned)submissions) : 0;
  if (result >= 0 && begin_wait(loop, flags & IORING_ENTER_GETEVENTS)) {
    long waited = __real_syscall(SYS_io_uring_enter, ring, 0L, 1L, flags, 0L, 0L);
    end_wait(loop, waited);
    if (waited < 0) result = waited;
  }
  if (ring_hide_closed(&loop->core.backend.ring)) loop->core.io.audit_due = 0;
  return result;
}

long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f) {
  if (number == SYS_io_uring_enter) return enter_ring((int)a, (unsigned)b, (unsigned)d);
  long result = __real_syscall(number, a, b, c, d, e, f);
  if (number != SYS_io_uring_setup) return result;
  current_loop()->core.backend.ring = (struct ring){.params = *(struct io_uring_params *)b, .timer_fd = -1};
  return note_backend((int)result);
}

/* All that libev maps is the parts of an io_uring. */
void *__wrap_mmap(void *hint, size_t size, int protection, int flags, int fd, off_t offset) {
  void *address = __real_mmap(hint, size, protection, flags, fd, offset);
  ring_note_mapping(&current_loop()->core.backend.ring, offset, address);
  return address;
}

/* libev makes a timerfd right after it has set up a ring, so the first one that follows is the ring's. */
int __wrap_timerfd_create(int clock, int flags) {
  int fd = __real_timerfd_create(clock, flags);
  struct ring *ring = &current_loop()->core.backend.ring;
  if (ring->timer_fd < 0) ring->timer_fd = fd;
  return fd;
}

/* libev sleeps out the I/O collect interval. It must not hold the mutex meanwhile, nor miss a wakeup or a timer. */
int __wrap_nanosleep(const struct timespec *duration, struct timespec *left) {
  (void)left;
  struct loop *loop = current_loop();
  struct pollfd ends[] = {{.fd = loop->core.async.wakeup.fd, .events = POLLIN},
                          {.fd = loop->core.watchers.clock.io.fd, .events = POLLIN}};
  if (!begin_wait(loop, true)) return 0;
  end_wait(loop, ppoll(ends, 2, duration, NULL));
  return 0;
}
