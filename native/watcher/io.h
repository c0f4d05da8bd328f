/*
 * Watchers of descriptors.
 *
 * The kernel does not tell a sleeping loop that a descriptor has been closed, so its watcher would wait for ever,
 * and libev may abort when it next submits it. So an audit looks at every watched descriptor about once a
 * second, and at once whenever there is cause for suspicion. A watcher of a closed one stops with EV_ERROR,
 * and so does one whose number now stands for another file (watched_files.h).
 */
#pragma once
#include "watcher/set.h"

struct io_watchers {
  struct link list;
  double audit_due;  /* on the monotonic clock; 0 asks for an audit before the next poll */
  bool has_unpolled; /* one has been started since the current poll began */
};

/* These return what evint_io_start() and evint_pidfd_start() do. */
int io_start(struct watcher_set *set, struct io_watchers *all, struct watcher_spec spec, int fd, int32_t events);
int io_start_pidfd(struct watcher_set *set, struct io_watchers *all, struct watcher_spec spec, int pid);

int io_feed(struct watcher_set *set, struct io_watchers *all, int fd, int32_t events);

/* Infinity while there is nothing to audit. */
double io_next_audit(const struct io_watchers *all);
bool io_audit_is_due(const struct io_watchers *all);
void io_audit(struct watcher_set *set, struct io_watchers *all);

bool io_is_closed(int fd);
bool io_is_watched(struct io_watchers *all, int fd);

/* In the child of a fork(). */
int io_renew(struct io_watchers *all);
