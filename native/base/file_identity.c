#include "base/file_identity.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/stat.h>

/* The kernel's default limit. Only the pages that are used take memory. */
#define COUNTED_DESCRIPTORS (1 << 20)

static _Atomic uint16_t turnovers[COUNTED_DESCRIPTORS];

static bool is_counted(int fd) { return fd >= 0 && fd < COUNTED_DESCRIPTORS; }

void file_note_turnover(int fd) {
  if (is_counted(fd)) atomic_fetch_add(&turnovers[fd], 1);
}

static uint32_t turnover_of(int fd) { return is_counted(fd) ? atomic_load(&turnovers[fd]) : 0; }

bool file_has_turned_over(int fd, const struct file_identity *identity) {
  return turnover_of(fd) != identity->turnover;
}

bool file_identify(int fd, struct file_identity *identity) {
  struct stat status = {0};
  /* A file whose status cannot be read may still be polled. */
  if (fstat(fd, &status) < 0 && errno == EBADF) return false;
  *identity = (struct file_identity){status.st_dev, status.st_ino, turnover_of(fd)};
  return true;
}

bool file_is_same(const struct file_identity *one, const struct file_identity *other) {
  return one->device == other->device && one->inode == other->inode && one->turnover == other->turnover;
}
