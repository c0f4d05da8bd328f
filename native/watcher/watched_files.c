#include "watcher/watched_files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/system.h"
#include "base/unwrapped.h"

int files_reserve(struct watched_files *files, int fd) {
  if (fd < files->size) return 0;
  int size = fd + fd / 2 + 64;
  struct watched_file *grown = realloc(files->by_number, (size_t)size * sizeof *grown);
  if (!grown) return fail_with("realloc", ENOMEM);
  memset(grown + files->size, 0, (size_t)(size - files->size) * sizeof *grown);
  files->by_number = grown;
  files->size = size;
  return 0;
}

/* epoll refuses to take a file twice. That tells apart even those that share an inode, such as timerfds. */
static bool is_missing_from(int epoll_fd, int fd) {
  struct epoll_event nothing = {.data.u64 = (uint32_t)fd};
  if (__real_epoll_ctl(epoll_fd, EPOLL_CTL_ADD, fd, &nothing) < 0) return errno != EEXIST && errno != ENOMEM;
  __real_epoll_ctl(epoll_fd, EPOLL_CTL_DEL, fd, &nothing);
  return true;
}

static bool has_other_identity(const struct watched_file *file, int fd) {
  struct file_identity found;
  return !file_identify(fd, &found) || !file_is_same(&file->identity, &found);
}

bool files_is_replaced(struct watched_files *files, int fd, const struct file_identity *found) {
  struct watched_file *file = &files->by_number[fd];
  if (file->is_replaced) return true;
  if (file->is_in_epoll) return file->is_replaced = is_missing_from(files->epoll_fd, fd);
  return file->is_replaced = found ? !file_is_same(&file->identity, found) : has_other_identity(file, fd);
}

void files_add_watcher(struct watched_files *files, int fd, const struct file_identity *identity) {
  struct watched_file *file = &files->by_number[fd];
  if (file->watchers++ > 0) return;
  if (file->is_replaced || !file_is_same(&file->identity, identity)) file->serial++;
  file->identity = *identity;
  file->is_in_epoll = file->is_replaced = false;
}

void files_note_submission(struct watched_files *files, int epoll_fd, int operation, int fd, int error) {
  if (fd < 0 || fd >= files->size || !files->by_number[fd].watchers) return;
  struct watched_file *file = &files->by_number[fd];
  /* After a change that has failed, libev tries to add. */
  if (operation == EPOLL_CTL_MOD && error) return;
  bool is_new = operation == EPOLL_CTL_ADD && error != EEXIST;
  if (is_new && (file->is_in_epoll || has_other_identity(file, fd))) file->is_replaced = true;
  file->is_in_epoll = operation != EPOLL_CTL_DEL && (!error || error == EEXIST) && !file->is_replaced;
  files->epoll_fd = epoll_fd;
}

void files_forget_epoll(struct watched_files *files) {
  for (int fd = 0; fd < files->size; fd++) files->by_number[fd].is_in_epoll = false;
}
