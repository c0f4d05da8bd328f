#include "interrupt/eventpipe.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file_identity.h"
#include "base/system.h"
#include "evint.h"

_Static_assert(sizeof(struct eventpipe) <= SLOT_PAYLOAD_SIZE, "an eventpipe lives in its slot");

static uint64_t socket_inode(int fd) {
  struct stat status;
  return fstat(fd, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

static int open_ends(struct eventpipe *pipe) {
  int ends[2];
  if (pipe->kind == EVENTPIPE_EVENTFD) {
    ends[0] = ends[1] = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (ends[0] < 0) return fail("eventfd");
    file_note_turnover(ends[0]);
  } else if (pipe->kind == EVENTPIPE_PIPE) {
    if (pipe2(ends, O_NONBLOCK | O_CLOEXEC) < 0) return fail("pipe2");
  } else {
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) < 0) return fail("socketpair");
    pipe->read_inode = socket_inode(ends[0]);
  }
  pipe->read_fd = ends[0];
  pipe->write_fd = ends[1];
  return 0;
}

static void close_ends(const struct eventpipe *pipe) {
  if (pipe->kind == EVENTPIPE_BORROWED) return;
  if (pipe->kind == EVENTPIPE_EVENTFD) file_note_turnover(pipe->read_fd);
  if (pipe->write_fd != pipe->read_fd) close(pipe->write_fd);
  /* When a Worker ends, Bun closes the read end and Deno does not. The inode tells whether the number is still ours. */
  if (pipe->kind == EVENTPIPE_SOCKET && (!pipe->read_inode || socket_inode(pipe->read_fd) != pipe->read_inode)) {
    return;
  }
  close(pipe->read_fd);
}

int32_t eventpipe_open(enum eventpipe_kind kind, struct link *owner) {
  struct eventpipe pipe = {.kind = kind};
  int result = open_ends(&pipe);
  if (result < 0) return result;
  result = slot_open(SLOT_EVENTPIPE, &pipe, sizeof pipe, owner);
  if (result < 0) close_ends(&pipe);
  return result;
}

void eventpipe_close(struct eventpipe *pipe) {
  slot_revoke(pipe);
  close_ends(pipe);
  slot_release(pipe);
}

int eventpipe_renew(struct eventpipe *pipe) {
  struct eventpipe fresh = {.kind = pipe->kind};
  int result = open_ends(&fresh);
  if (result < 0) return result;
  /* dup3() swaps the file under a number in one step, so senders never meet a closed one. */
  if (dup3(fresh.write_fd, pipe->write_fd, O_CLOEXEC) < 0 ||
      (pipe->read_fd != pipe->write_fd && dup3(fresh.read_fd, pipe->read_fd, O_CLOEXEC) < 0)) {
    result = fail("dup3");
  }
  close_ends(&fresh);
  return result;
}

static void make_readable(void *payload, int unused) {
  (void)unused;
  struct eventpipe *pipe = payload;
  int saved_errno = errno;
  /* An eventfd takes nothing but eight bytes. A write that fails found the pipe full, hence readable. */
  const uint64_t one = 1;
  ssize_t ignored = pipe->kind == EVENTPIPE_SOCKET ? send(pipe->write_fd, &one, 1, MSG_NOSIGNAL | MSG_DONTWAIT)
                                                     : write(pipe->write_fd, &one, sizeof one);
  (void)ignored;
  errno = saved_errno;
}

static void read_empty(void *payload, int unused) {
  (void)unused;
  struct eventpipe *pipe = payload;
  int saved_errno = errno;
  /* The buffer is small because this may run on a signal stack. A writer may keep up, so it reads 1 MiB at most. */
  char discarded[512];
  for (int reads = 0; reads < 2048; reads++) {
    if (read(pipe->read_fd, discarded, sizeof discarded) < (ssize_t)sizeof discarded) break;
  }
  errno = saved_errno;
}

void eventpipe_signal(uint64_t token) { slot_call(token, SLOT_EVENTPIPE, make_readable, 0); }

void eventpipe_drain(uint64_t token) { slot_call(token, SLOT_EVENTPIPE, read_empty, 0); }

void evint_pipe_signal(void *token) { eventpipe_signal((uintptr_t)token); }

void evint_pipe_drain(void *token) { eventpipe_drain((uintptr_t)token); }

static int check_end(int fd, int wrong_mode) {
  int flags = fcntl(fd, F_GETFL);
  if (flags < 0) return fail("fcntl");
  if (flags & O_PATH || (flags & O_ACCMODE) == wrong_mode) return fail_with("fcntl", EBADF);
  return flags & O_NONBLOCK ? 0 : fail_with("fcntl", EWOULDBLOCK);
}

int32_t eventpipe_borrow(int read_fd, int write_fd, struct link *owner) {
  int result = check_end(read_fd, O_WRONLY);
  if (result == 0) result = check_end(write_fd, O_RDONLY);
  if (result < 0) return result;
  struct eventpipe pipe = {.kind = EVENTPIPE_BORROWED, .read_fd = read_fd, .write_fd = write_fd};
  return slot_open(SLOT_EVENTPIPE, &pipe, sizeof pipe, owner);
}

static struct eventpipe *eventpipe_find(int32_t handle) { return slot_find(handle, SLOT_EVENTPIPE); }

int32_t evint_pipe_fd(int32_t handle, int32_t write_end) {
  FIND_OR_FAIL(pipe, eventpipe_find(handle));
  return write_end ? pipe->write_fd : pipe->read_fd;
}

int32_t evint_pipe_renew(int32_t handle) {
  FIND_OR_FAIL(pipe, eventpipe_find(handle));
  return pipe->kind == EVENTPIPE_BORROWED ? 0 : eventpipe_renew(pipe);
}

int32_t evint_pipe_close(int32_t handle) {
  FIND_OR_FAIL(pipe, eventpipe_find(handle));
  eventpipe_close(pipe);
  return 0;
}
