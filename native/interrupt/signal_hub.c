#include "interrupt/signal_hub.h"

#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/other_threads.h"
#include "evint.h"
#include "interrupt/signal_channel.h"
#include "interrupt/signal_default.h"
#include "interrupt/signal_sender.h"
#include "interrupt/terminal.h"

#define SERIES_INTERVAL 0.02

/* Unmutes too. Only a handler on another thread can make it wait, and only for a few system calls. */
static void begin_change(struct channel *channel, int number) {
  enum channel_state before;
  while ((before = atomic_exchange(&channel->state, CHANGING)) == CHANGING) sched_yield();
  struct sigaction found;
  if (before == MUTED && sigaction(number, NULL, &found) == 0 && found.sa_handler == SIG_IGN) {
    sigaction(number, &channel->before_muting, NULL);
  }
}

static void end_change(struct channel *channel) { atomic_store(&channel->state, LISTENING); }

static struct channel *lock_channel(int number) {
  process_lock();
  begin_change(&channels[number], number);
  return &channels[number];
}

static void unlock_channel(struct channel *channel) {
  end_change(channel);
  process_unlock();
}

#define CHECK_SIGNAL(number) \
  if (number <= 0 || number >= NSIG) return fail_with("sigaction", EINVAL)

static void count_user(struct channel *channel, const struct subscription *subscription, int change) {
  atomic_fetch_add(&channel->users, change);
  if (!subscription->hysteresis) atomic_fetch_add(&channel->users_without_hysteresis, change);
}

static void recycle(struct channel *channel, struct subscription *subscription) {
  atomic_store(&subscription->interrupt, NULL);
  for (int spins = 0; atomic_load(&subscription->handlers_inside);) back_off(&spins);
  subscription->sibling = channel->unused;
  channel->unused = subscription;
}

static int subscribe(struct channel *channel, int number, struct interrupt *interrupt, int32_t flags) {
  struct subscription *subscription = channel->unused;
  if (subscription) {
    channel->unused = subscription->sibling;
  } else {
    subscription = calloc(1, sizeof *subscription);
    if (!subscription) return fail_with("calloc", ENOMEM);
    subscription->number = number;
    subscription->older = atomic_load(&channel->newest);
    atomic_store(&channel->newest, subscription);
  }
  subscription->hysteresis = atomic_load(&interrupt->options) & EVINT_OPTION_HYSTERESIS;
  atomic_store(&subscription->flags, flags);
  atomic_store(&subscription->interrupt, interrupt);
  count_user(channel, subscription, 1);

  bool is_first = atomic_load(&channel->users) == 1;
  int result = chain_install(&channel->chain, number, handle_signal, !is_first);
  if (result < 0) {
    count_user(channel, subscription, -1);
    recycle(channel, subscription);
    return result;
  }
  /* We cannot tell what the runtime's handler has caught before ours was there. */
  if (is_first && result && chain_starts_with_runtime(&channel->chain)) atomic_store(&channel->verdict_due, true);
  subscription->sibling = interrupt->subscriptions;
  interrupt->subscriptions = subscription;
  if (flags & EVINT_SUBSCRIBE_EXCLUSIVE) terminal_want_key(number, 1);
  return 0;
}

int32_t evint_signal_subscribe(int32_t handle, int32_t number, int32_t flags) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  CHECK_SIGNAL(number);
  if (flags & EVINT_SUBSCRIBE_RUNTIME_WAKES) late_bell_open(&interrupt->inbox->late_bell, interrupt->inbox);
  struct channel *channel = lock_channel(number);
  int result = subscribe(channel, number, interrupt, flags);
  unlock_channel(channel);
  return result;
}

/*
 * Deno's own thread changes the action when it dies of a signal, and aborts if we change it back at that
 * moment. One change hardly ever meets that, but thousands a second do. So in a series of short hooks ours
 * stays in front of Deno's, where with no subscriber it only passes the signal on. That would not do on Bun,
 * which gives the default action back only if it finds its own handler installed.
 */
static void give_up(struct channel *channel, const struct subscription *last) {
  double before = channel->last_given_up;
  channel->last_given_up = monotonic_now();
  bool stays = atomic_load(&last->flags) & EVINT_SUBSCRIBE_RUNTIME_STAYS &&
               channel->last_given_up - before < SERIES_INTERVAL && chain_starts_with_runtime(&channel->chain) &&
               !atomic_load(&channel->chain.bypass_runtime);
  if (!stays) chain_uninstall(&channel->chain, last->number, handle_signal);
}

void hub_unsubscribe(struct interrupt *interrupt) {
  for (struct subscription *each; (each = interrupt->subscriptions);) {
    interrupt->subscriptions = each->sibling;
    struct channel *channel = lock_channel(each->number);
    /* The key goes before the handler, or it could kill a program that expects to read it. */
    if (atomic_load(&each->flags) & EVINT_SUBSCRIBE_EXCLUSIVE) terminal_want_key(each->number, -1);
    if (atomic_load(&channel->users) == 1) give_up(channel, each);
    count_user(channel, each, -1);
    recycle(channel, each);
    unlock_channel(channel);
  }
}

int32_t evint_signal_unsubscribe(int32_t handle) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  hub_unsubscribe(interrupt);
  return 0;
}

void hub_set_hysteresis(struct interrupt *interrupt, bool hysteresis) {
  for (struct subscription *each = interrupt->subscriptions; each; each = each->sibling) {
    if (each->hysteresis == hysteresis) continue;
    struct channel *channel = lock_channel(each->number);
    each->hysteresis = hysteresis;
    atomic_fetch_add(&channel->users_without_hysteresis, hysteresis ? -1 : 1);
    unlock_channel(channel);
  }
}

void hub_listen_again(struct interrupt *interrupt) {
  for (struct subscription *each = interrupt->subscriptions; each; each = each->sibling) {
    if (atomic_load(&channels[each->number].state) != LISTENING) unlock_channel(lock_channel(each->number));
  }
}

static bool has_exclusive_subscriber(struct channel *channel) {
  for (struct subscription *each = atomic_load(&channel->newest); each; each = each->older) {
    if (atomic_load(&each->interrupt) && atomic_load(&each->flags) & EVINT_SUBSCRIBE_EXCLUSIVE) return true;
  }
  return false;
}

int32_t evint_signal_give_back(int32_t number) {
  CHECK_SIGNAL(number);
  struct channel *channel = lock_channel(number);
  bool is_in_use = atomic_load(&channel->users) > 0;
  /* Another exclusive subscriber has a copy of its own, and a library's handler has had one too. */
  if (is_in_use && !has_exclusive_subscriber(channel)) share_with_runtime(channel, number);
  bool is_due = !is_in_use && !chain_goes_to_library(&channel->chain, number, handle_signal);
  unlock_channel(channel);
  return is_due && kill(getpid(), number) < 0 ? fail("kill") : 0;
}

int32_t evint_signal_announce(int32_t handle, int32_t number) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  CHECK_SIGNAL(number);
  sender_record(&(siginfo_t){.si_signo = number, .si_code = SI_KERNEL});
  interrupt_raise_for_signal(interrupt, number, BELL_NOW);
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
  return (int32_t)(atomic_load(&channels[number].shared_count) & INT32_MAX);
}

int32_t evint_signal_reclaim(int32_t number) {
  CHECK_SIGNAL(number);
  struct channel *channel = lock_channel(number);
  int result = atomic_load(&channel->users) ? chain_install(&channel->chain, number, handle_signal, true) : 0;
  unlock_channel(channel);
  return result < 0 ? result : 0;
}

int32_t evint_signal_forget_runtime(int32_t number) {
  CHECK_SIGNAL(number);
  struct channel *channel = lock_channel(number);
  chain_forget_runtime(&channel->chain, number, handle_signal);
  unlock_channel(channel);
  return 0;
}

int32_t evint_signal_recall_runtime(int32_t number) {
  CHECK_SIGNAL(number);
  struct channel *channel = lock_channel(number);
  chain_recall_runtime(&channel->chain, number, handle_signal);
  unlock_channel(channel);
  return 0;
}

int32_t evint_signal_await_runtime(int32_t number) {
  CHECK_SIGNAL(number);
  if (!atomic_exchange(&channels[number].verdict_due, false) || default_effect_of(number) == DOES_NOTHING) return 0;
  /* Once for the thread that may still be in the handler, and once for the thread that this wakes. */
  let_other_threads_run();
  let_other_threads_run();
  return 0;
}

int32_t evint_signal_owner(int32_t number) {
  CHECK_SIGNAL(number);
  struct channel *channel = lock_channel(number);
  int result = chain_owner(&channel->chain, number, handle_signal);
  unlock_channel(channel);
  return result;
}

int32_t evint_signal_bypass_runtime(int32_t number) {
  CHECK_SIGNAL(number);
  atomic_store(&channels[number].chain.bypass_runtime, true);
  return 0;
}

/* A child must not inherit a signal as ignored, nor wait for a handler that was on another thread. */
static void forget_other_threads(void) {
  for (int number = 1; number < NSIG; number++) {
    struct channel *channel = &channels[number];
    for (struct subscription *each = atomic_load(&channel->newest); each; each = each->older) {
      atomic_store(&each->handlers_inside, 0);
    }
    if (atomic_load(&channel->state) == LISTENING) continue;
    atomic_store(&channel->state, MUTED);
    begin_change(channel, number);
    end_change(channel);
  }
}

__attribute__((constructor)) static void watch_for_forks(void) { pthread_atfork(NULL, NULL, forget_other_threads); }
