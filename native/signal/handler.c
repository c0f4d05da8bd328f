/*
 * The process's one signal handler. It raises every interrupt that has subscribed, and then calls the
 * handlers that it displaced.
 *
 * Its rule: a signal is handled, or has the effect that it would have had without evint. Subscribers come
 * and go on other threads while it runs, so it goes by whom it did reach, and never by a count of users.
 */
#include "signal/handler.h"

#include <unistd.h>

#include "evint.h"
#include "signal/child_notices.h"
#include "signal/default_action.h"
#include "signal/sender.h"
#include "signal/terminal.h"

/* How long a signal must go unhandled before a second one takes the default action. */
#define ESCALATE_AFTER 0.2

struct signal_entry signal_table[NSIG];

static bool try_to_change(struct signal_entry *entry) {
  enum action_state expected = LISTENING;
  return atomic_compare_exchange_strong(&entry->state, &expected, CHANGING);
}

/* Hysteresis: if every subscriber agrees, the kernel ignores the signal until this one has been handled. */
static void mute(struct signal_entry *entry, int number) {
  /* Ignoring SIGCHLD would have the kernel discard exit statuses. */
  if (number == SIGCHLD || atomic_load(&entry->users_without_hysteresis) || !try_to_change(entry)) return;
  bool muted = atomic_load(&entry->users) && !atomic_load(&entry->users_without_hysteresis) &&
               sigaction(number, &(struct sigaction){.sa_handler = SIG_IGN}, &entry->before_muting) == 0;
  atomic_store(&entry->state, muted ? MUTED : LISTENING);
}

static void take_default_action(struct signal_entry *entry, int number) {
  enum default_effect effect = default_effect_of(number);
  /* The kernel spares the first process of a container every default action. */
  if (effect == DOES_NOTHING || getpid() == 1) return;
  /* Two threads that both took the handler away would put back each other's SIG_DFL. */
  bool is_alone = try_to_change(entry);
  if (is_alone || effect == ENDS_PROCESS) raise_unhandled(number);
  if (is_alone) atomic_store(&entry->state, LISTENING);
}

static void escalate(struct signal_entry *entry, int number) {
  bool is_fatal = default_effect_of(number) == ENDS_PROCESS;
  if (is_fatal) terminal_leave_raw_mode();
  take_default_action(entry, number);
  /* Still here, as pid 1 would be. The status is the one that a shell reports for a death by this signal. */
  if (is_fatal) _exit(128 + number);
}

static bool is_overdue(struct interrupt *interrupt) {
  if (!(atomic_load(&interrupt->options) & EVINT_OPTION_ESCALATE)) return false;
  double now = monotonic_now(), since = 0;
  return !atomic_compare_exchange_strong(&interrupt->unhandled_since, &since, now) && now - since >= ESCALATE_AFTER;
}

/* What kinds of subscriber one signal has reached. */
struct reach {
  bool anyone, exclusive, overdue;
};

static void fan_out(struct signal_entry *entry, int number, bool to_relays, struct reach *reach) {
  for (struct subscription *each = atomic_load(&entry->newest); each; each = each->older) {
    /* An unsubscriber waits for `handlers_inside` to reach 0, so handlers that come later must not count in. */
    if (!atomic_load(&each->interrupt)) continue;
    atomic_fetch_add(&each->handlers_inside, 1);
    struct interrupt *interrupt = atomic_load(&each->interrupt);
    int32_t flags = atomic_load(&each->flags);
    if (interrupt && to_relays == ((flags & EVINT_SUBSCRIBE_RELAY) != 0)) {
      reach->anyone = true;
      reach->exclusive |= (flags & EVINT_SUBSCRIBE_EXCLUSIVE) != 0;
      reach->overdue |= is_overdue(interrupt);
      interrupt_raise_for_signal(interrupt, number);
    }
    atomic_fetch_sub(&each->handlers_inside, 1);
  }
}

/* Counts the signal as passed on to the runtime, and raises the subscribers that stand in for its handler. */
static void relay(struct signal_entry *entry, int number, struct reach *reach) {
  atomic_fetch_add(&entry->shared_count, 1);
  fan_out(entry, number, true, reach);
}

/* Returns whose handlers are to be called afterwards. */
static enum audience raise_subscribers(struct signal_entry *entry, const struct delivery *delivery) {
  int number = delivery->number;
  atomic_store(&entry->runtime_may_be_behind, true);
  atomic_fetch_add(&entry->caught_count, 1);
  /* Subscribers may hear it as soon as they are raised, so this goes first. */
  bool is_owed = default_effect_of(number) != DOES_NOTHING && !chain_calls_library(&entry->chain);
  atomic_store(&entry->fate, is_owed ? UNHEARD : HEARD);
  sender_record(delivery->info);
  if (number == SIGCHLD) child_notice_record(delivery->info);
  /* Handling the signal unmutes it. If the raise came first, that could be over before the muting. */
  mute(entry, number);

  struct reach reach = {0};
  fan_out(entry, number, false, &reach);
  if (reach.exclusive || !reach.anyone) change_fate(entry, UNHEARD, reach.exclusive ? RESERVED : HEARD);
  if (!reach.exclusive) relay(entry, number, &reach);
  if (reach.overdue) escalate(entry, number);
  if (!reach.anyone && chain_hides_default(&entry->chain, number, handle_signal)) take_default_action(entry, number);
  return reach.exclusive ? TO_LIBRARIES : TO_ALL;
}

void handle_signal(int number, siginfo_t *info, void *machine_context) {
  int saved_errno = errno;
  struct signal_entry *entry = &signal_table[number];
  siginfo_t unknown = {.si_signo = number, .si_code = SI_KERNEL};
  bool is_real = siginfo_is_real(info, number);
  struct delivery delivery = {number, is_real ? info : &unknown, is_real ? machine_context : NULL,
                              (uintptr_t)__builtin_frame_address(0)};
  if (!chain_continue(&entry->chain, &delivery)) {
    int cancellation = disable_cancellation();
    enum audience audience = raise_subscribers(entry, &delivery);
    restore_cancellation(cancellation);
    chain_call(&entry->chain, &delivery, audience);
  }
  errno = saved_errno;
}

void share_with_runtime(struct signal_entry *entry, int number) {
  atomic_store(&entry->runtime_may_be_behind, true);
  relay(entry, number, &(struct reach){0});
  siginfo_t unknown = {.si_signo = number, .si_code = SI_KERNEL};
  struct delivery delivery = {number, &unknown, NULL, (uintptr_t)__builtin_frame_address(0)};
  chain_call(&entry->chain, &delivery, TO_RUNTIME);
}
