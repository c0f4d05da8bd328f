/*
 * A word that is set by a deadline or a raise while JavaScript is inside a C call, and cannot see to it.
 *
 * One thread, the sentry, watches the flags of the whole process. It only looks at interrupts, and takes nothing
 * from them: JavaScript handles them later as it always does. The process lock guards all but the word.
 */
#include <math.h>
#include <stdlib.h>

#include "base/futex.h"
#include "binding/canceller.h"
#include "context/context.h"
#include "evint.h"
#include "interrupt/eventpipe.h"
#include "interrupt/interrupt.h"

/* How many seconds the sentry stays without a flag to watch, so that a series of them does not start it for each. */
#define LINGER 0.25

/* The slot's payload, which C code may read for ever. */
struct flag_slot {
  _Atomic int32_t cause; /* an EVINT_CAUSE_*, or 0 */
  struct flag *flag;
};

struct flag {
  struct flag_slot *slot;
  double deadline;
  uint64_t *interrupts; /* their tokens */
  int32_t interrupt_count, raised_value;
  struct link watched; /* among the sentry's, while anything may yet set it */
  struct link own_slot, pipe;
  struct canceller canceller;
  struct dependent dependent;
};

static struct {
  struct link flags;
  double sleeps_until;
  bool is_started;
  unsigned fork_epoch;
} sentry = {.flags = {&sentry.flags, &sentry.flags}};

static void signal_pipe(struct flag *flag) {
  if (!list_empty(&flag->pipe)) eventpipe_signal(slot_token(first_payload(&flag->pipe)));
}

static void set(struct flag *flag, int32_t cause) {
  list_remove(&flag->watched);
  if (atomic_load(&flag->slot->cause)) return;
  atomic_store(&flag->slot->cause, cause);
  signal_pipe(flag);
  if (cause != EVINT_CAUSE_CLOSED) canceller_trigger(&flag->canceller);
}

static int32_t deliverable_value(uint64_t token) {
  struct interrupt *interrupt = slot_enter(token, SLOT_INTERRUPT);
  if (!interrupt) return 0;
  int32_t value = atomic_load(&interrupt->blocks) ? 0 : (int32_t)(uint32_t)atomic_load(&interrupt->raised);
  slot_leave(interrupt);
  return value;
}

/* Sets it if it is due. Returns when to look again. */
static double look_at(struct flag *flag, double now) {
  for (int32_t i = 0; i < flag->interrupt_count && !flag->raised_value; i++) {
    flag->raised_value = deliverable_value(flag->interrupts[i]);
  }
  if (!flag->raised_value && now < flag->deadline) return flag->deadline;
  set(flag, flag->raised_value ? EVINT_CAUSE_RAISE : EVINT_CAUSE_DEADLINE);
  return INFINITY;
}

static void keep_watch(void *unused) {
  (void)unused;
  pthread_detach(pthread_self());
  process_lock();
  for (bool was_idle = false; !was_idle || !list_empty(&sentry.flags);) {
    /* This is read first, so that a raise which the look misses keeps the sleep from beginning. */
    uint32_t changes = atomic_load(&observed_changes);
    double now = monotonic_now(), until = INFINITY;
    for (struct link *link = sentry.flags.next, *next; link != &sentry.flags; link = next) {
      next = link->next;
      double due = look_at(CONTAINER_OF(link, struct flag, watched), now);
      if (due < until) until = due;
    }
    was_idle = list_empty(&sentry.flags);
    sentry.sleeps_until = until = was_idle ? now + LINGER : until;
    process_unlock();
    futex_wait(&observed_changes, changes, until - monotonic_now());
    process_lock();
  }
  sentry.is_started = false;
  process_unlock();
}

/* Has the sentry wake by `time`. */
static int alert_sentry(double time) {
  if (sentry.is_started && sentry.fork_epoch == fork_epoch) {
    if (time >= sentry.sleeps_until) return 0;
    sentry.sleeps_until = time;
    announce_to_observers();
    return 0;
  }
  pthread_t thread;
  int result = thread_start(&thread, "evint-sentry", keep_watch, NULL);
  sentry.is_started = result == 0;
  sentry.fork_epoch = fork_epoch;
  sentry.sleeps_until = -INFINITY;
  return result;
}

static void add_observers(void *interrupt, int change) {
  atomic_fetch_add(&((struct interrupt *)interrupt)->observers, change);
}

/* Takes over the array. */
static void observe(struct flag *flag, uint64_t *interrupts, int32_t count) {
  for (int32_t i = 0; i < count; i++) slot_call(interrupts[i], SLOT_INTERRUPT, add_observers, 1);
  for (int32_t i = 0; i < flag->interrupt_count; i++) slot_call(flag->interrupts[i], SLOT_INTERRUPT, add_observers, -1);
  free(flag->interrupts);
  flag->interrupts = interrupts;
  flag->interrupt_count = count;
}

static void set_by_owner(struct flag *flag, int32_t cause) {
  process_lock();
  bool was_watched = !list_empty(&flag->watched) && sentry.fork_epoch == fork_epoch;
  set(flag, cause);
  observe(flag, NULL, 0);
  /* Or it would sleep on to a deadline that is gone, and not end. */
  if (was_watched && list_empty(&sentry.flags)) alert_sentry(monotonic_now() + LINGER);
  process_unlock();
}

static void flag_close(struct dependent *dependent) {
  struct flag *flag = CONTAINER_OF(dependent, struct flag, dependent);
  if (flag->slot) set_by_owner(flag, EVINT_CAUSE_CLOSED);
  canceller_stop(&flag->canceller);
  if (!list_empty(&flag->pipe)) eventpipe_close(first_payload(&flag->pipe));
  slot_close_only(&flag->own_slot);
  list_remove(&dependent->link);
  free(flag);
}

int32_t evint_flag_open(int32_t context_handle, void *cancel_func, void *cancel_arg) {
  FIND_OR_FAIL(context, context_find(context_handle));
  struct flag *flag = calloc(1, sizeof *flag);
  if (!flag) return fail_with("calloc", ENOMEM);
  list_init(&flag->watched);
  list_init(&flag->own_slot);
  list_init(&flag->pipe);
  flag->dependent.close = flag_close;
  list_append(&context->dependents, &flag->dependent.link);

  void (*cancel)(void *) = (void (*)(void *))(uintptr_t)cancel_func;
  int32_t result = cancel ? canceller_start(&flag->canceller, cancel, cancel_arg) : 0;
  struct flag_slot initial = {.flag = flag};
  if (result == 0) result = slot_open(SLOT_CANCEL_FLAG, &initial, sizeof initial, &flag->own_slot);
  if (result < 0) flag_close(&flag->dependent);
  else flag->slot = first_payload(&flag->own_slot);
  return result;
}

static struct flag *flag_find(int32_t handle) {
  struct flag_slot *slot = slot_find(handle, SLOT_CANCEL_FLAG);
  return slot ? slot->flag : NULL;
}

int evint_flag_poll(void *token) {
  struct flag_slot *slot = slot_enter((uintptr_t)token, SLOT_CANCEL_FLAG);
  if (!slot) return 1;
  bool is_set = atomic_load(&slot->cause);
  slot_leave(slot);
  return is_set;
}

void *evint_flag_word(int32_t handle) { return slot_find(handle, SLOT_CANCEL_FLAG); }

int32_t evint_flag_watch(int32_t handle, double deadline, const int32_t *interrupts, int32_t count) {
  FIND_OR_FAIL(flag, flag_find(handle));
  uint64_t *tokens = count > 0 ? calloc((size_t)count, sizeof *tokens) : NULL;
  if (count > 0 && !tokens) return fail_with("calloc", ENOMEM);
  for (int32_t i = 0; i < count; i++) tokens[i] = evint_token(interrupts[i]);
  process_lock();
  observe(flag, tokens, count);
  flag->deadline = deadline / 1e3;
  double due = atomic_load(&flag->slot->cause) ? INFINITY : look_at(flag, monotonic_now());
  bool needs_sentry = !atomic_load(&flag->slot->cause) && (due < INFINITY || count > 0);
  int result = needs_sentry ? alert_sentry(due) : 0;
  if (needs_sentry && result == 0 && list_empty(&flag->watched)) list_append(&sentry.flags, &flag->watched);
  process_unlock();
  return result;
}

int32_t evint_flag_look(int32_t handle) {
  FIND_OR_FAIL(flag, flag_find(handle));
  for (int32_t i = 0; i < flag->interrupt_count && !atomic_load(&flag->slot->cause); i++) {
    if (!deliverable_value(flag->interrupts[i])) continue;
    process_lock();
    if (!atomic_load(&flag->slot->cause)) look_at(flag, monotonic_now());
    process_unlock();
  }
  return 0;
}

int32_t evint_flag_set(int32_t handle) {
  FIND_OR_FAIL(flag, flag_find(handle));
  set_by_owner(flag, EVINT_CAUSE_OWNER);
  return 0;
}

int32_t evint_flag_raised_value(int32_t handle) {
  struct flag *flag = flag_find(handle);
  return flag && atomic_load(&flag->slot->cause) == EVINT_CAUSE_RAISE ? flag->raised_value : 0;
}

int32_t evint_flag_fd(int32_t handle) {
  FIND_OR_FAIL(flag, flag_find(handle));
  if (list_empty(&flag->pipe)) {
    /* Opening takes the process lock, so the pipe gets to the flag by way of another list. */
    struct link opened = {&opened, &opened};
    int32_t result = eventpipe_open(EVENTPIPE_EVENTFD, &opened);
    if (result < 0) return result;
    process_lock();
    list_append(&opened, &flag->pipe);
    list_remove(&opened);
    if (atomic_load(&flag->slot->cause)) signal_pipe(flag);
    process_unlock();
  }
  return ((struct eventpipe *)first_payload(&flag->pipe))->read_fd;
}

int32_t evint_flag_close(int32_t handle) {
  FIND_OR_FAIL(flag, flag_find(handle));
  flag_close(&flag->dependent);
  return 0;
}
