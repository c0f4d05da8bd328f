/* Tells the file under a descriptor's number from one that has got the number since. All of it is thread-safe. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

struct file_identity {
  uint64_t device, inode;
  uint32_t turnover;
};

/* Returns false if the descriptor is closed. */
bool file_identify(int fd, struct file_identity *identity);

bool file_is_same(const struct file_identity *one, const struct file_identity *other);

/* All eventfds have one inode. So evint counts its own: call this after opening one, and before closing it. */
void file_note_turnover(int fd);

/* Whether evint itself has closed that file since. It makes no system call. */
bool file_has_turned_over(int fd, const struct file_identity *identity);
