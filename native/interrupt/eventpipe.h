/* A descriptor that anyone can make readable through its token, even while it is being closed. */
#pragma once
#include "base/handle.h"

enum eventpipe_kind {
  EVENTPIPE_EVENTFD,
  EVENTPIPE_PIPE,
  EVENTPIPE_BORROWED, /* both ends are the caller's */
  EVENTPIPE_SOCKET,   /* a socket pair: neither Deno nor Bun will poll an eventfd, and Bun no pipe */
};

struct eventpipe {
  enum eventpipe_kind kind;
  int read_fd, write_fd;
  uint64_t read_inode; /* of a socket pair, whose read end the runtime may have closed */
};

/* These two return a handle, and add the pipe's slot to the list `owner`. */
int32_t eventpipe_open(enum eventpipe_kind kind, struct link *owner);
int32_t eventpipe_borrow(int read_fd, int write_fd, struct link *owner);

void eventpipe_close(struct eventpipe *pipe);

/* Puts a new, empty pipe under the same descriptor numbers. */
int eventpipe_renew(struct eventpipe *pipe);

/* Thread-safe and signal-safe; they keep errno. */
void eventpipe_signal(uint64_t token);
void eventpipe_drain(uint64_t token);
