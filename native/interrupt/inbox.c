/*
 * Every atomic here is sequentially consistent, on purpose. A sender stores and then looks whether the
 * consumer needs waking; the consumer says that it does and then looks for stores. Under any weaker
 * order both could miss the other.
 *
 * That order binds only other sequentially consistent accesses, and JavaScript reads an interrupt's value
 * and blocks with plain loads. arm64 lets those overtake an earlier store, so inbox_next() needs a fence.
 */
#include "interrupt/inbox.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "interrupt/eventpipe.h"

void inbox_init(struct inbox *inbox) {
  list_init(&inbox->gathered);
  list_init(&inbox->interrupts);
}

static void wake_sleeper(struct inbox *inbox) {
  uint64_t sleeper = atomic_exchange(&inbox->sleeper, 0);
  if (sleeper != SLEEPER_ON_FUTEX) {
    eventpipe_signal(sleeper);
    return;
  }
  int saved_errno = errno;
  syscall(SYS_futex, &inbox->pending, FUTEX_WAKE_PRIVATE, 1L, NULL, NULL, 0L);
  errno = saved_errno;
}

static void notify(struct inbox *inbox, enum bell bell) {
  atomic_store(&inbox->pending, 1);
  if (atomic_load(&inbox->sleeper)) wake_sleeper(inbox);
  /* Only an idle consumer resets `rung`, so raises into a busy one cost no system call after the first. */
  if (atomic_load(&inbox->rung) || (bell == BELL_LATE && late_bell_ring(&inbox->late_bell))) return;
  if (!atomic_exchange(&inbox->rung, true)) eventpipe_signal(inbox->bell);
}

void inbox_notify(struct inbox *inbox) { notify(inbox, BELL_NOW); }

void inbox_post(struct inbox *inbox, struct letter *letter, enum bell bell) {
  if (atomic_load(&letter->posted) || atomic_exchange(&letter->posted, true)) return;
  struct link *newest = atomic_load(&inbox->newest);
  do letter->link.next = newest;
  while (!atomic_compare_exchange_weak(&inbox->newest, &newest, &letter->link));
  notify(inbox, bell);
}

void inbox_gather(struct inbox *inbox) {
  struct link *last_gathered = inbox->gathered.previous;
  for (struct link *link = atomic_exchange(&inbox->newest, NULL), *older; link; link = older) {
    older = link->next;
    list_insert_after(last_gathered, link);
  }
}

struct letter *inbox_next(struct inbox *inbox) {
  if (list_empty(&inbox->gathered)) return NULL;
  struct letter *letter = CONTAINER_OF(inbox->gathered.next, struct letter, link);
  list_remove(&letter->link);
  atomic_store_explicit(&letter->posted, false, memory_order_release);
  atomic_thread_fence(memory_order_seq_cst);
  return letter;
}

void inbox_withdraw(struct inbox *inbox, struct letter *letter) {
  if (!atomic_load(&letter->posted)) return;
  inbox_gather(inbox);
  list_remove(&letter->link);
}

void inbox_reset(struct inbox *inbox) {
  atomic_store(&inbox->newest, NULL);
  list_init(&inbox->gathered);
  atomic_store(&inbox->rung, false);
}

/* The bell is still the parent's, so it is not rung. */
void inbox_restore(struct inbox *inbox, struct letter *letter) {
  atomic_store(&letter->posted, true);
  list_append(&inbox->gathered, &letter->link);
  atomic_store(&inbox->pending, 1);
}
