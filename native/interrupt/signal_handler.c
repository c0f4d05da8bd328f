/*
 * The process's one signal handler. It raises every interrupt that has subscribed, and then calls the
 * handlers that it displaced.
 *
 * Its rule: a signal is handled, or has the effect that it would have had without evint. Subscribers come
 * and go on other threads while it runs, so it goes by whom it did reach, and never by a count of users.
 */
#include <unistd.h>

#include "evint.h"
#include "interrupt/child_notices.h"
#include "interrupt/signal_channel.h"
#include "interrupt/signal_default.h"
#include "interrupt/signal_sender.h"
#include "interrupt/terminal.h"

/* How long a signal must go unhandled before a second one takes the default action. */
#define ESCALATE_AFTER 0.2

struct channel channels[NSIG];

static bool try_to_change(struct channel *channel) {
  enum channel_state expected = LISTENING;
  return atomic_compare_exchange_strong(&channel->state, &expected, CHANGING);
}

static void mute(struct channel *channel, int number) {
  /* Ignoring SIGCHLD would have the kernel discard exit statuses. */
  if (number == SIGCHLD || atomic_load(&channel->users_without_hysteresis) || !try_to_change(channel)) return;
  bool muted = atomic_load(&channel->users) && !atomic_load(&channel->users_without_hysteresis) &&
               sigaction(number, &(struct sigaction){.sa_handler = SIG_IGN}, &channel->before_muting) == 0;
  atomic_store(&channel->state, muted ? MUTED : LISTENING);
}

static void take_default_action(struct channel *channel, int number) {
  enum default_effect effect = default_effect_of(number);
  /* The kernel spares the first process of a container every default action. */
  if (effect == DOES_NOTHING || getpid() == 1) return;
  /* Two threads that both took the handler away would put back each other's SIG_DFL. */
  bool is_alone = try_to_change(channel);
  if (is_alone || effect == ENDS_PROCESS) raise_unhandled(number);
  if (is_alone) atomic_store(&channel->state, LISTENING);
}

static void escalate(struct channel *channel, int number) {
  bool is_fatal = default_effect_of(number) == ENDS_PROCESS;
  if (is_fatal) terminal_leave_raw_mode();
  take_default_action(channel, number);
  /* With the status that a shell would report. */
  if (is_fatal) _exit(128 + number);
}

static bool is_overdue(struct interrupt *interrupt) {
  if (!(atomic_load(&interrupt->options) & EVINT_OPTION_ESCALATE)) return false;
  double now = monotonic_now(), since = 0;
  return !atomic_compare_exchange_strong(&interrupt->unhandled_since, &since, now) && now - since >= ESCALATE_AFTER;
}

struct reach {
  bool anyone, exclusive, overdue;
};

static void fan_out(struct channel *channel, int number, bool to_relays, struct reach *reach) {
  for (struct subscription *each = atomic_load(&channel->newest); each; each = each->older) {
    /* Looking before counting in keeps a flood of signals from holding up the unsubscriber. */
    if (!atomic_load(&each->interrupt)) continue;
    atomic_fetch_add(&each->handlers_inside, 1);
    struct interrupt *interrupt = atomic_load(&each->interrupt);
    int32_t flags = atomic_load(&each->flags);
    if (interrupt && to_relays == ((flags & EVINT_SUBSCRIBE_RELAY) != 0)) {
      reach->anyone = true;
      reach->exclusive |= (flags & EVINT_SUBSCRIBE_EXCLUSIVE) != 0;
      reach->overdue |= is_overdue(interrupt);
      bool will_be_woken = flags & EVINT_SUBSCRIBE_RUNTIME_WAKES && chain_starts_with_runtime(&channel->chain) &&
                           !atomic_load(&channel->chain.bypass_runtime);
      interrupt_raise_for_signal(interrupt, number, will_be_woken ? BELL_LATE : BELL_NOW);
    }
    atomic_fetch_sub(&each->handlers_inside, 1);
  }
}

static void relay(struct channel *channel, int number, struct reach *reach) {
  atomic_fetch_add(&channel->shared_count, 1);
  fan_out(channel, number, true, reach);
}

/* Returns whose handlers are to be called afterwards. */
static enum audience raise_subscribers(struct channel *channel, const struct delivery *delivery) {
  int number = delivery->number;
  atomic_store(&channel->verdict_due, true);
  sender_record(delivery->info);
  if (number == SIGCHLD) child_notice_record(delivery->info);
  /* Muting comes first, so that the handling which unmutes always follows it. */
  mute(channel, number);

  struct reach reach = {0};
  fan_out(channel, number, false, &reach);
  if (!reach.exclusive) relay(channel, number, &reach);
  if (reach.overdue) escalate(channel, number);
  if (!reach.anyone && chain_hides_default(&channel->chain, number, handle_signal)) take_default_action(channel, number);
  return reach.exclusive ? TO_LIBRARIES : TO_ALL;
}

void handle_signal(int number, siginfo_t *info, void *machine_context) {
  int saved_errno = errno;
  struct channel *channel = &channels[number];
  siginfo_t unknown = {.si_signo = number, .si_code = SI_KERNEL};
  bool is_real = siginfo_is_real(info, number);
  struct delivery delivery = {number, is_real ? info : &unknown, is_real ? machine_context : NULL,
                              (uintptr_t)__builtin_frame_address(0)};
  if (!chain_continue(&channel->chain, &delivery)) {
    int cancellation = disable_cancellation();
    enum audience audience = raise_subscribers(channel, &delivery);
    restore_cancellation(cancellation);
    chain_call(&channel->chain, &delivery, audience);
  }
  errno = saved_errno;
}

void share_with_runtime(struct channel *channel, int number) {
  atomic_store(&channel->verdict_due, true);
  relay(channel, number, &(struct reach){0});
  siginfo_t unknown = {.si_signo = number, .si_code = SI_KERNEL};
  struct delivery delivery = {number, &unknown, NULL, (uintptr_t)__builtin_frame_address(0)};
  chain_call(&channel->chain, &delivery, TO_RUNTIME);
}
