/*
 * Which file each watched number stands for, so that no watcher reports another that has got the number since.
 *
 * A look at the file for each event would slow every loop down. But epoll holds files rather than numbers: once it
 * has the right one, it reports no other until libev submits the number again. So there the look is taken at each
 * submission. The other backends need one for each event.
 */
#pragma once
#include "base/file_identity.h"
#include "base/list.h"

struct watched_file {
  struct file_identity identity;
  struct link *newest; /* of its watchers, while it has any */
  int32_t watchers;
  uint16_t serial;  /* changes with the identity */
  bool is_in_epoll; /* epoll is known to hold this very file */
  bool is_replaced;
};

struct watched_files {
  struct watched_file *by_number;
  int size;
  int epoll_fd; /* the one that `is_in_epoll` speaks of */
};

/* Makes room for the number, which the next two need. */
int files_reserve(struct watched_files *files, int fd);

/* Whether the number no longer stands for its watchers' file. `found` is its identity now, or NULL to look. */
bool files_is_replaced(struct watched_files *files, int fd, const struct file_identity *found);

/* Counts one more watcher. Those of a file that has been replaced must have gone. */
void files_add_watcher(struct watched_files *files, int fd, const struct file_identity *identity);

/* For each epoll_ctl() of libev's. `error` is its errno, or 0. */
void files_note_submission(struct watched_files *files, int epoll_fd, int operation, int fd, int error);

/* For when libev is to replace its epoll descriptor, or has done so. */
void files_forget_epoll(struct watched_files *files);
