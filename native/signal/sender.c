/*
 * A sender is three words, which handlers on several threads may write at once, and a handler cannot wait
 * for a lock. So each signal has a sequence lock whose writers give way: of two signals that arrive at the
 * same moment, either is the latest.
 */
#include "signal/sender.h"

#include <errno.h>
#include <linux/futex.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/system.h"
#include "base/unwrapped.h"

static struct record {
  _Atomic uint32_t version; /* odd while it is being written */
  _Atomic int32_t words[3];
} records[NSIG];

bool siginfo_is_real(const siginfo_t *info, int number) {
  /*
   * The call only has the kernel compare si_signo with `number`. A bad pointer makes it fail, where a read would crash.
   */
  return info && __real_syscall(SYS_futex, info, FUTEX_CMP_REQUEUE_PRIVATE, 0L, 0L, info, (long)number) == 0;
}

void sender_record(const siginfo_t *info) {
  /* The fields share their place with others, and si_code says which are there. */
  int code = info->si_code;
  bool from_process = code == SI_USER || code == SI_QUEUE || code == SI_TKILL || code == SI_MESGQ ||
                      code == SI_ASYNCIO || (info->si_signo == SIGCHLD && code > 0);
  bool has_value = code == SI_QUEUE || code == SI_TIMER || code == SI_MESGQ || code == SI_ASYNCIO;

  struct record *record = &records[info->si_signo];
  uint32_t version = atomic_load(&record->version);
  if (version & 1 || !atomic_compare_exchange_strong(&record->version, &version, version + 1)) return;
  atomic_store(&record->words[0], from_process ? info->si_pid : 0);
  atomic_store(&record->words[1], from_process ? (int32_t)info->si_uid : 0);
  atomic_store(&record->words[2], has_value ? info->si_value.sival_int : 0);
  atomic_store(&record->version, version + 2);
}

void sender_read(int number, int32_t *sender) {
  struct record *record = &records[number];
  for (int spins = 0;; back_off(&spins)) {
    uint32_t version = atomic_load(&record->version);
    for (int i = 0; i < 3; i++) sender[i] = atomic_load(&record->words[i]);
    if (!(version & 1) && version == atomic_load(&record->version)) return;
  }
}

static void forget_writers(void) {
  for (int number = 1; number < NSIG; number++) atomic_fetch_and(&records[number].version, ~1u);
}

__attribute__((constructor)) static void watch_for_forks(void) { pthread_atfork(NULL, NULL, forget_writers); }
