/* What an io watcher needs besides, to report POLLPRI. */
#pragma once
#include "loop/loop.h"

struct urgent {
  ev_io io;         /* for reading and writing, as in any io watcher; it comes first */
  ev_io wakeups;    /* on an epoll descriptor of our own */
  ev_timer recheck; /* fires in the next iteration */
  bool any_wakeup_counts, noticed;
};

/* Allocates one for the descriptor. */
int urgent_open(int fd, struct urgent **urgent);
void urgent_close(struct urgent *urgent);

/* In the child of a fork(), which would otherwise take the parent's wake-ups. */
int urgent_renew(struct urgent *urgent);

/* For a watcher whose `ev.large` is a struct urgent. They leave `io` alone. */
void urgent_start(struct loop *loop, struct watcher *watcher);
void urgent_stop(struct loop *loop, struct watcher *watcher);
double urgent_due(const struct watcher *watcher);
