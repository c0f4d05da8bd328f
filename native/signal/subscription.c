/*
 * Signal actions belong to the whole process, so every thread and Worker shares one table of subscriptions.
 *
 * A lock alone cannot guard it, since the handler reads it and must never wait. So there are two rules. Whoever
 * changes a signal's entry holds the process lock, and the right to call sigaction() (see `action_state`). And
 * a subscription is never freed: it is emptied, and reused once the handlers that were inside it have left.
 */
#include "signal/subscription.h"

#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/other_threads.h"
#include "evint.h"
#include "signal/default_action.h"
#include "signal/handler.h"
#include "signal/patrol.h"
#include "signal/sender.h"
#include "signal/terminal.h"

/* Subscriptions that end less than this many seconds apart count as a series: see give_up(). */
#define SERIES_INTERVAL 0.02

/*
 * Takes the right to call sigaction() for the signal, and unmutes it. With the process lock held, only a handler
 * on another thread can have that right, and it gives it back after a few system calls.
 */
static void begin_change(struct signal_entry *entry, int number) {
  enum action_state before;
  while ((before = atomic_exchange(&entry->state, CHANGING)) == CHANGING) sched_yield();
  struct sigaction found;
  if (before == MUTED && sigaction(number, NULL, &found) == 0 && found.sa_handler == SIG_IGN) {
    sigaction(number, &entry->before_muting, NULL);
  }
}

static void end_change(struct signal_entry *entry) { atomic_store(&entry->state, LISTENING); }

static struct signal_entry *lock_entry(int number) {
  process_lock();
  begin_change(&signal_table[number], number);
  return &signal_table[number];
}

static void unlock_entry(struct signal_entry *entry) {
  end_change(entry);
  process_unlock();
}

#define CHECK_SIGNAL(number) \
  if (number <= 0 || number >= NSIG) return fail_with("sigaction", EINVAL)

static void count_user(struct signal_entry *entry, const struct subscription *subscription, int change) {
  atomic_fetch_add(&entry->users, change);
  if (!subscription->hysteresis) atomic_fetch_add(&entry->users_without_hysteresis, change);
  if (atomic_load(&subscription->flags) & EVINT_SUBSCRIBE_GUARDED) atomic_fetch_add(&entry->guarded_users, change);
}

/*
 * Bun replaces our handler when the main thread adds a signal's first listener. A Worker can neither prevent that
 * nor be told of it, so it has to be looked for.
 */
int32_t evint_signal_guard(int32_t number) {
  CHECK_SIGNAL(number);
  if (!atomic_load(&signal_table[number].guarded_users)) return 0;
  /* Reclaiming would also unmute it, and take it from a library. */
  if (chain_is_displaced_by_runtime(number)) evint_signal_reclaim(number);
  return 1;
}

static bool is_any_guarded(void) {
  for (int number = 1; number < NSIG; number++) {
    if (atomic_load(&signal_table[number].guarded_users)) return true;
  }
  return false;
}

static void guard_all(void) {
  for (int number = 1; number < NSIG; number++) evint_signal_guard(number);
}

static void recycle(struct signal_entry *entry, struct subscription *subscription) {
  atomic_store(&subscription->interrupt, NULL);
  for (int spins = 0; atomic_load(&subscription->handlers_inside);) back_off(&spins);
  subscription->sibling = entry->unused;
  entry->unused = subscription;
}

static int subscribe(struct signal_entry *entry, int number, struct interrupt *interrupt, int32_t flags) {
  struct subscription *subscription = entry->unused;
  if (subscription) {
    entry->unused = subscription->sibling;
  } else {
    subscription = calloc(1, sizeof *subscription);
    if (!subscription) return fail_with("calloc", ENOMEM);
    subscription->number = number;
    subscription->older = atomic_load(&entry->newest);
    atomic_store(&entry->newest, subscription);
  }
  subscription->hysteresis = atomic_load(&interrupt->options) & EVINT_OPTION_HYSTERESIS;
  atomic_store(&subscription->flags, flags);
  atomic_store(&subscription->interrupt, interrupt);
  subscription->caught_before = atomic_load(&entry->caught_count);
  count_user(entry, subscription, 1);

  entry->chain.runtime_stays = flags & EVINT_SUBSCRIBE_RUNTIME_STAYS;
  bool is_first = atomic_load(&entry->users) == 1;
  int result = chain_install(&entry->chain, number, handle_signal, !is_first);
  if (result < 0) {
    count_user(entry, subscription, -1);
    recycle(entry, subscription);
    return result;
  }
  /* The runtime's handler may have caught a signal just before ours was there, and we would not know. */
  if (is_first && result && chain_starts_with_runtime(&entry->chain)) {
    atomic_store(&entry->runtime_may_be_behind, true);
  }
  subscription->sibling = interrupt->subscriptions;
  interrupt->subscriptions = subscription;
  if (flags & EVINT_SUBSCRIBE_EXCLUSIVE) terminal_want_key(number, 1);
  return 0;
}

int32_t evint_signal_subscribe(int32_t handle, int32_t number, int32_t flags) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  CHECK_SIGNAL(number);
  struct signal_entry *entry = lock_entry(number);
  int result = flags & EVINT_SUBSCRIBE_GUARDED ? patrol_start(is_any_guarded, guard_all) : 0;
  if (result == 0) result = subscribe(entry, number, interrupt, flags);
  unlock_entry(entry);
  return result;
}

/*
 * Deno's own thread changes the action when it dies of a signal, and aborts if we change it back at that
 * moment. One change hardly ever meets that, but thousands a second do. So in a series of short subscriptions ours
 * stays in front of Deno's, where with no subscriber it only passes the signal on. That would not do on Bun,
 * which gives the default action back only if it finds its own handler installed.
 */
static void give_up(struct signal_entry *entry, int number) {
  double before = entry->last_given_up;
  entry->last_given_up = monotonic_now();
  bool stays = entry->chain.runtime_stays && entry->last_given_up - before < SERIES_INTERVAL &&
               chain_starts_with_runtime(&entry->chain) && !atomic_load(&entry->chain.bypass_runtime);
  if (!stays) chain_uninstall(&entry->chain, number, handle_signal);
}

static bool is_listening(struct subscription *subscription) {
  return atomic_load(&subscription->interrupt) && !(atomic_load(&subscription->flags) & EVINT_SUBSCRIBE_RELAY);
}

/* Whether a subscriber is left that was raised for the latest signal. */
static bool is_held(struct signal_entry *entry) {
  for (struct subscription *each = atomic_load(&entry->newest); each; each = each->older) {
    if (is_listening(each) && each->caught_before != atomic_load(&entry->caught_count)) return true;
  }
  return false;
}

/* If all who were raised for an unheard signal have gone, it goes to those who came later. */
static void hand_over(struct signal_entry *entry, int number) {
  if (atomic_load(&entry->fate) != UNHEARD || is_held(entry)) return;
  for (struct subscription *each = atomic_load(&entry->newest); each; each = each->older) {
    if (!is_listening(each)) continue;
    if (atomic_load(&each->flags) & EVINT_SUBSCRIBE_EXCLUSIVE) change_fate(entry, UNHEARD, RESERVED);
    each->caught_before--;
    interrupt_raise_for_signal(atomic_load(&each->interrupt), number);
  }
}

static void unsubscribe(struct interrupt *interrupt, bool will_settle) {
  for (struct subscription *each; (each = interrupt->subscriptions);) {
    interrupt->subscriptions = each->sibling;
    struct signal_entry *entry = lock_entry(each->number);
    /*
     * The terminal must stop sending the signal before our handler goes, or a key could kill a program that reads it.
     */
    if (atomic_load(&each->flags) & EVINT_SUBSCRIBE_EXCLUSIVE) terminal_want_key(each->number, -1);
    if (atomic_load(&entry->users) == 1) give_up(entry, each->number);
    count_user(entry, each, -1);
    recycle(entry, each);
    /* Or the signal would strike when some later subscriber goes. */
    if (!will_settle && !is_held(entry)) change_fate(entry, UNHEARD, HEARD);
    unlock_entry(entry);
  }
}

void subscriptions_end(struct interrupt *interrupt) { unsubscribe(interrupt, false); }

int32_t evint_signal_unsubscribe(int32_t handle) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  unsubscribe(interrupt, true);
  return 0;
}

void subscriptions_set_hysteresis(struct interrupt *interrupt, bool hysteresis) {
  for (struct subscription *each = interrupt->subscriptions; each; each = each->sibling) {
    if (each->hysteresis == hysteresis) continue;
    struct signal_entry *entry = lock_entry(each->number);
    each->hysteresis = hysteresis;
    atomic_fetch_add(&entry->users_without_hysteresis, hysteresis ? -1 : 1);
    unlock_entry(entry);
  }
}

void subscriptions_unmute(struct interrupt *interrupt) {
  for (struct subscription *each = interrupt->subscriptions; each; each = each->sibling) {
    /* Locking an entry is what unmutes it. */
    if (atomic_load(&signal_table[each->number].state) != LISTENING) unlock_entry(lock_entry(each->number));
  }
}

static bool has_exclusive_subscriber(struct signal_entry *entry) {
  for (struct subscription *each = atomic_load(&entry->newest); each; each = each->older) {
    if (atomic_load(&each->interrupt) && atomic_load(&each->flags) & EVINT_SUBSCRIBE_EXCLUSIVE) return true;
  }
  return false;
}

int32_t evint_signal_give_back(int32_t number) {
  CHECK_SIGNAL(number);
  struct signal_entry *entry = lock_entry(number);
  bool is_in_use = atomic_load(&entry->users) > 0;
  /* A library's handler heard the signal when it came, and another exclusive subscriber still holds it. */
  if (is_in_use && !has_exclusive_subscriber(entry)) {
    if (is_held(entry)) change_fate(entry, RESERVED, UNHEARD);
    share_with_runtime(entry, number);
  }
  bool is_due = !is_in_use && !chain_goes_to_library(&entry->chain, number, handle_signal);
  unlock_entry(entry);
  return is_due && kill(getpid(), number) < 0 ? fail("kill") : 0;
}

int32_t evint_signal_hear(int32_t number) {
  CHECK_SIGNAL(number);
  atomic_store(&signal_table[number].fate, HEARD);
  return 0;
}

int32_t evint_signal_settle(int32_t number) {
  CHECK_SIGNAL(number);
  if (atomic_load(&signal_table[number].fate) != UNHEARD) return 0;
  struct signal_entry *entry = lock_entry(number);
  hand_over(entry, number);
  bool is_due = !is_held(entry) && change_fate(entry, UNHEARD, HEARD);
  if (is_due) atomic_store(&entry->runtime_may_be_behind, true);
  unlock_entry(entry);
  return is_due;
}

int32_t evint_signal_announce(int32_t handle, int32_t number) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  CHECK_SIGNAL(number);
  sender_record(&(siginfo_t){.si_signo = number, .si_code = SI_KERNEL});
  interrupt_raise_for_signal(interrupt, number);
  return 0;
}

int32_t evint_signal_sender(int32_t handle, int32_t *sender) {
  struct interrupt *interrupt = interrupt_find(handle);
  int number = interrupt ? atomic_exchange(&interrupt->taken_signal, 0) : 0;
  if (number) sender_read(number, sender);
  return number;
}

int32_t evint_signal_shared_count(int32_t number) {
  CHECK_SIGNAL(number);
  return (int32_t)(atomic_load(&signal_table[number].shared_count) & INT32_MAX);
}

int32_t evint_signal_reclaim(int32_t number) {
  CHECK_SIGNAL(number);
  struct signal_entry *entry = lock_entry(number);
  int result = atomic_load(&entry->users) ? chain_install(&entry->chain, number, handle_signal, true) : 0;
  unlock_entry(entry);
  return result < 0 ? result : 0;
}

int32_t evint_signal_forget_runtime(int32_t number) {
  CHECK_SIGNAL(number);
  struct signal_entry *entry = lock_entry(number);
  chain_forget_runtime(&entry->chain, number, handle_signal);
  unlock_entry(entry);
  return 0;
}

int32_t evint_signal_recall_runtime(int32_t number) {
  CHECK_SIGNAL(number);
  struct signal_entry *entry = lock_entry(number);
  chain_recall_runtime(&entry->chain, number, handle_signal);
  unlock_entry(entry);
  return 0;
}

int32_t evint_signal_await_runtime(int32_t number) {
  CHECK_SIGNAL(number);
  bool may_be_behind = atomic_exchange(&signal_table[number].runtime_may_be_behind, false);
  if (!may_be_behind || default_effect_of(number) == DOES_NOTHING) return 0;
  /*
   * The first is for a thread that is still in the runtime's handler, and the second for the thread which that wakes.
   */
  let_other_threads_run();
  let_other_threads_run();
  return 0;
}

int32_t evint_signal_owner(int32_t number) {
  CHECK_SIGNAL(number);
  struct signal_entry *entry = lock_entry(number);
  int result = chain_owner(&entry->chain, number, handle_signal);
  unlock_entry(entry);
  return result;
}

int32_t evint_signal_bypass_runtime(int32_t number) {
  CHECK_SIGNAL(number);
  atomic_store(&signal_table[number].chain.bypass_runtime, true);
  return 0;
}

/* A child must not inherit a signal as ignored, nor wait for a handler that was on another thread. */
static void forget_other_threads(void) {
  for (int number = 1; number < NSIG; number++) {
    struct signal_entry *entry = &signal_table[number];
    for (struct subscription *each = atomic_load(&entry->newest); each; each = each->older) {
      atomic_store(&each->handlers_inside, 0);
    }
    if (atomic_load(&entry->state) == LISTENING) continue;
    atomic_store(&entry->state, MUTED);
    begin_change(entry, number);
    end_change(entry);
  }
}

__attribute__((constructor)) static void watch_for_forks(void) { pthread_atfork(NULL, NULL, forget_other_threads); }
