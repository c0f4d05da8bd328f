#include "signal/child_notices.h"

#include <stdatomic.h>

#include "evint.h"

#define KEPT 4096

/* From the top, one word holds 24 bits of its serial number, 24 of pid, 8 of code and 8 of status. */
static _Atomic uint64_t notices[KEPT];
static _Atomic uint32_t next_serial;

static uint64_t stamp(uint32_t serial) { return (serial + 1) & 0xffffff; }

void child_notice_record(const siginfo_t *info) {
  if (info->si_code < CLD_EXITED || info->si_code > CLD_CONTINUED) return;
  uint32_t serial = atomic_fetch_add(&next_serial, 1);
  atomic_store(&notices[serial % KEPT], stamp(serial) << 40 | (uint64_t)(info->si_pid & 0xffffff) << 16 |
                                            (uint64_t)info->si_code << 8 | (uint64_t)(info->si_status & 0xff));
}

int32_t evint_child_notice_cursor(void) { return (int32_t)atomic_load(&next_serial); }

int32_t evint_child_notice_next(int32_t *cursor, int32_t *change) {
  uint32_t serial = (uint32_t)*cursor, end = atomic_load(&next_serial);
  if (end - serial > KEPT) serial = end - KEPT;
  uint64_t notice = atomic_load(&notices[serial % KEPT]);
  /* A wrong stamp means that a handler is still writing. It raises its subscribers afterwards, who then ask again. */
  if (serial == end || notice >> 40 != stamp(serial)) return 0;
  *cursor = (int32_t)(serial + 1);
  change[0] = notice >> 16 & 0xffffff;
  change[1] = notice >> 8 & 0xff;
  change[2] = notice & 0xff;
  return 1;
}
