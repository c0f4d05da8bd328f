/* Reads and writes that never block and never raise SIGPIPE, with the end of every kind of file told alike. */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/file_identity.h"
#include "context/context.h"
#include "evint.h"

/* The major numbers of the terminals in /dev/pts. */
#define FIRST_PTS_MAJOR 136
#define LAST_PTS_MAJOR 143

enum file_kind { OTHER, SOCKET, FIFO, PTY };

struct descriptor {
  int fd;
  int io_fd; /* what the calls use: the same, or the terminal opened anew */
  enum file_kind kind;
  struct file_identity identity;
  bool is_owned, is_write_only;
  bool was_blocking; /* the process lock guards this and the next */
  struct link in_process;
  struct dependent dependent;
  struct link own_slot;
};

static struct link all_open = {&all_open, &all_open};

static bool is_pty_master(int fd) { return isatty(fd) && ioctl(fd, TIOCGPTN, &(unsigned){0}) == 0; }

static enum file_kind kind_of(int fd) {
  struct stat status;
  if (fstat(fd, &status) < 0) return OTHER;
  if (!S_ISCHR(status.st_mode)) return S_ISSOCK(status.st_mode) ? SOCKET : S_ISFIFO(status.st_mode) ? FIFO : OTHER;
  if (major(status.st_rdev) >= FIRST_PTS_MAJOR && major(status.st_rdev) <= LAST_PTS_MAJOR) return PTY;
  return is_pty_master(fd) ? PTY : OTHER;
}

static bool is_still_there(const struct descriptor *descriptor) {
  struct file_identity found;
  return file_identify(descriptor->fd, &found) && file_is_same(&found, &descriptor->identity);
}

/* On a terminal the standard streams share their flags, and Deno's console.log throws rather than wait. */
static int reopen_if_console(int fd) {
  if (fd > STDERR_FILENO || !isatty(fd) || is_pty_master(fd)) return fd;
  char path[32];
  snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
  int own = open(path, (fcntl(fd, F_GETFL) & O_ACCMODE) | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
  return own < 0 ? fd : own;
}

static int make_nonblocking(struct descriptor *descriptor) {
  int flags = fcntl(descriptor->io_fd, F_GETFL);
  if (flags < 0) return fail("fcntl");
  if (flags & O_PATH) return fail_with("fcntl", EBADF);
  descriptor->is_write_only = (flags & O_ACCMODE) == O_WRONLY;
  if (flags & O_NONBLOCK) return 0;
  if (fcntl(descriptor->fd, F_SETFL, flags | O_NONBLOCK) < 0) return fail("fcntl");
  descriptor->was_blocking = true;
  return 0;
}

static void make_blocking(int fd) {
  int flags = fcntl(fd, F_GETFL);
  if (flags >= 0) fcntl(fd, F_SETFL, flags & ~O_NONBLOCK);
}

/* Copies of a descriptor share the flag. So any that is in use takes it over. */
static void restore_blocking(const struct descriptor *closing) {
  make_blocking(closing->fd);
  /* A socket's calls do not wait, whatever the flag says. */
  if (closing->kind == SOCKET) return;
  for (struct link *link = all_open.next; link != &all_open; link = link->next) {
    struct descriptor *other = CONTAINER_OF(link, struct descriptor, in_process);
    if (other->identity.inode == closing->identity.inode && is_still_there(other)) make_nonblocking(other);
  }
}

/* A terminal that stayed nonblocking after the program's end would upset the next program to use it. */
static void restore_all(void) {
  process_lock();
  for (struct link *link = all_open.next; link != &all_open; link = link->next) {
    struct descriptor *each = CONTAINER_OF(link, struct descriptor, in_process);
    if (each->was_blocking && is_still_there(each)) make_blocking(each->fd);
  }
  process_unlock();
}

/* The flags are shared with the parent, which still needs them. */
static void leave_flags_to_parent(void) {
  for (struct link *link = all_open.next; link != &all_open; link = link->next) {
    CONTAINER_OF(link, struct descriptor, in_process)->was_blocking = false;
  }
}

/* Deno ends with exit(), and Bun with quick_exit(). */
static void watch_process(void) {
  atexit(restore_all);
  at_quick_exit(restore_all);
  pthread_atfork(NULL, NULL, leave_flags_to_parent);
}

static void descriptor_close(struct dependent *dependent) {
  struct descriptor *descriptor = CONTAINER_OF(dependent, struct descriptor, dependent);
  /* If the program has closed it, the number may be someone else's by now. */
  bool is_there = is_still_there(descriptor);
  process_lock();
  list_remove(&descriptor->in_process);
  if (is_there && descriptor->was_blocking) restore_blocking(descriptor);
  process_unlock();
  if (descriptor->io_fd != descriptor->fd) close(descriptor->io_fd);
  if (is_there && descriptor->is_owned) {
    file_note_turnover(descriptor->fd);
    close(descriptor->fd);
  }
  slot_close_only(&descriptor->own_slot);
  list_remove(&dependent->link);
  free(descriptor);
}

int32_t evint_descriptor_open(int32_t context_handle, int32_t fd, int32_t is_owned) {
  FIND_OR_FAIL(context, context_find(context_handle));
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, watch_process);
  struct descriptor *descriptor = malloc(sizeof *descriptor);
  if (!descriptor) return fail_with("malloc", ENOMEM);
  *descriptor = (struct descriptor){.fd = fd, .kind = kind_of(fd), .dependent.close = descriptor_close};
  descriptor->io_fd = reopen_if_console(fd);
  file_identify(fd, &descriptor->identity);
  list_init(&descriptor->in_process);
  list_init(&descriptor->own_slot);
  list_append(&context->dependents, &descriptor->dependent.link);

  process_lock();
  int32_t result = make_nonblocking(descriptor);
  list_append(&all_open, &descriptor->in_process);
  process_unlock();
  if (result == 0) result = slot_open(SLOT_DESCRIPTOR, &descriptor, sizeof descriptor, &descriptor->own_slot);
  if (result < 0) descriptor_close(&descriptor->dependent);
  else descriptor->is_owned = is_owned;
  return result;
}

static struct descriptor *descriptor_find(int32_t handle) {
  struct descriptor **payload = slot_find(handle, SLOT_DESCRIPTOR);
  return payload ? *payload : NULL;
}

/* Another Descriptor may have closed it, and the number may be a stranger's by now. */
static bool is_gone(const struct descriptor *descriptor) {
  return file_has_turned_over(descriptor->fd, &descriptor->identity);
}

static int32_t failed(const char *call) { return fail_with(call, errno == EINTR ? EAGAIN : errno); }

int32_t evint_descriptor_read(int32_t handle, uint8_t *buffer, int32_t size) {
  FIND_OR_FAIL(from, descriptor_find(handle));
  if (is_gone(from)) return fail_with("read", EBADF);
  ssize_t length = from->kind == SOCKET ? recv(from->fd, buffer, (size_t)size, MSG_DONTWAIT)
                                        : read(from->io_fd, buffer, (size_t)size);
  /* A FIFO also reads as empty before its first writer has come. Only one that has lost a writer reports a hang-up. */
  if (length == 0 && from->kind == FIFO && poll_now(from->fd, POLLIN) != POLLHUP) return -EAGAIN;
  if (length < 0 && from->kind == PTY && errno == EIO) return 0;
  return length < 0 ? failed("read") : (int32_t)length;
}

/* write() has no flag against SIGPIPE. But that is sent to this very thread, which can hold it back and take it. */
static ssize_t write_quietly(int fd, const void *data, size_t size) {
  sigset_t broken_pipe, before;
  sigemptyset(&broken_pipe);
  sigaddset(&broken_pipe, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
  ssize_t length = write(fd, data, size);
  int saved_errno = errno;
  if (length < 0 ? errno == EPIPE : (size_t)length < size) sigtimedwait(&broken_pipe, NULL, &(struct timespec){0});
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  errno = saved_errno;
  return length;
}

int32_t evint_descriptor_write(int32_t handle, const uint8_t *data, double offset, int32_t size) {
  FIND_OR_FAIL(to, descriptor_find(handle));
  if (is_gone(to)) return fail_with("write", EBADF);
  /* A master whose slave has gone takes data until it is full, and then gives EAGAIN for ever. */
  if (to->kind == PTY && (poll_now(to->io_fd, POLLIN) & POLLHUP)) return fail_with("write", EPIPE);
  if (size) data += (size_t)offset;
  ssize_t length = to->kind == SOCKET ? send(to->fd, data, (size_t)size, MSG_DONTWAIT | MSG_NOSIGNAL)
                   : to->kind == FIFO ? write_quietly(to->fd, data, (size_t)size)
                                      : write(to->io_fd, data, (size_t)size);
  if (length < 0 && to->kind == PTY && errno == EIO) errno = EPIPE;
  return length < 0 ? failed("write") : (int32_t)length;
}

int32_t evint_descriptor_end(int32_t handle) {
  FIND_OR_FAIL(to, descriptor_find(handle));
  if (is_gone(to)) return fail_with("shutdown", EBADF);
  if (to->kind == SOCKET && shutdown(to->fd, SHUT_WR) < 0 && errno != ENOTCONN) return fail("shutdown");
  return to->is_owned && to->is_write_only;
}

int32_t evint_descriptor_close(int32_t handle) {
  FIND_OR_FAIL(descriptor, descriptor_find(handle));
  descriptor_close(&descriptor->dependent);
  return 0;
}
