#include "interrupt/signal_hub.h"

#include <sched.h>
#include <stdlib.h>

#include "base/other_threads.h"
#include "evint.h"
#include "interrupt/child_notices.h"
#include "interrupt/signal_chain.h"

/* How long a signal must go unhandled before a second one takes the default action. */
#define ESCALATE_AFTER 0.2

/* Never freed or unlinked, since a handler may be walking the list. Unused ones are recycled. */
struct subscription {
  _Atomic uint64_t token;
  struct subscription *older;   /* of the same signal */
  struct subscription *sibling; /* of the same interrupt, or the next unused one */
  int number;
  bool hysteresis;
  atomic_bool runtime_wakes;
};

/* Whoever moves a channel to CHANGING has the sole right to call sigaction() for it. */
enum state { LISTENING, CHANGING, MUTED };

static struct channel {
  struct subscription *_Atomic newest;
  struct subscription *unused;
  _Atomic int users, users_without_hysteresis;
  _Atomic enum state state;
  atomic_bool arrived; /* since the last evint_signal_await_runtime() */
  struct sigaction before_muting;
  struct signal_chain chain;
} channels[NSIG];

static void mute(struct channel *channel, int number) {
  /* Ignoring SIGCHLD would have the kernel discard exit statuses. */
  if (number == SIGCHLD || atomic_load(&channel->users_without_hysteresis)) return;
  enum state expected = LISTENING;
  if (!atomic_compare_exchange_strong(&channel->state, &expected, CHANGING)) return;
  bool muted = atomic_load(&channel->users) && !atomic_load(&channel->users_without_hysteresis) &&
               sigaction(number, &(struct sigaction){.sa_handler = SIG_IGN}, &channel->before_muting) == 0;
  atomic_store(&channel->state, muted ? MUTED : LISTENING);
}

/* Unmutes too. Only a handler on another thread can make it wait, and only for one system call. */
static void begin_change(struct channel *channel, int number) {
  enum state before;
  while ((before = atomic_exchange(&channel->state, CHANGING)) == CHANGING) sched_yield();
  struct sigaction found;
  if (before == MUTED && sigaction(number, NULL, &found) == 0 && found.sa_handler == SIG_IGN) {
    sigaction(number, &channel->before_muting, NULL);
  }
}

static void end_change(struct channel *channel) { atomic_store(&channel->state, LISTENING); }

static bool is_overdue(struct interrupt *interrupt) {
  if (!(atomic_load(&interrupt->options) & EVINT_OPTION_ESCALATE)) return false;
  double now = monotonic_now(), since = 0;
  return !atomic_compare_exchange_strong(&interrupt->unhandled_since, &since, now) && now - since >= ESCALATE_AFTER;
}

static void fan_out(struct channel *channel, int number) {
  /* Muting comes first, so that the handling which unmutes always follows it. */
  mute(channel, number);
  bool escalate = false;
  for (struct subscription *each = atomic_load(&channel->newest); each; each = each->older) {
    struct interrupt *interrupt = slot_enter(atomic_load(&each->token), SLOT_INTERRUPT);
    if (!interrupt) continue;
    escalate |= is_overdue(interrupt);
    bool will_be_woken = atomic_load(&each->runtime_wakes) && chain_starts_with_runtime(&channel->chain);
    interrupt_raise_for_signal(interrupt, number, will_be_woken ? BELL_LATE : BELL_NOW);
    slot_leave(interrupt);
  }
  if (escalate) take_default_action(number);
}

static void on_signal(int number, siginfo_t *info, void *machine_context) {
  int saved_errno = errno;
  struct channel *channel = &channels[number];
  if (!chain_is_calling(number)) {
    atomic_store(&channel->arrived, true);
    if (number == SIGCHLD && info) child_notice_record(info);
    if (atomic_load(&channel->users)) fan_out(channel, number);
    /* A library that displaced this handler has put it back, after its last user had gone. */
    else if (chain_hides_default(&channel->chain, number, on_signal)) take_default_action(number);
  }
  chain_call(&channel->chain, number, info, machine_context);
  errno = saved_errno;
}

static void count_user(struct channel *channel, const struct subscription *subscription, int change) {
  atomic_fetch_add(&channel->users, change);
  if (!subscription->hysteresis) atomic_fetch_add(&channel->users_without_hysteresis, change);
}

static void recycle(struct channel *channel, struct subscription *subscription) {
  atomic_store(&subscription->token, 0);
  subscription->sibling = channel->unused;
  channel->unused = subscription;
}

static int subscribe(struct channel *channel, int number, struct interrupt *interrupt, bool runtime_wakes) {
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
  atomic_store(&subscription->runtime_wakes, runtime_wakes);
  atomic_store(&subscription->token, slot_token(interrupt));
  count_user(channel, subscription, 1);

  int result = chain_install(&channel->chain, number, on_signal, atomic_load(&channel->users) > 1);
  if (result < 0) {
    count_user(channel, subscription, -1);
    recycle(channel, subscription);
    return result;
  }
  subscription->sibling = interrupt->subscriptions;
  interrupt->subscriptions = subscription;
  return 0;
}

static struct channel *lock_channel(int number) {
  process_lock();
  begin_change(&channels[number], number);
  return &channels[number];
}

static void unlock_channel(struct channel *channel) {
  end_change(channel);
  process_unlock();
}

static bool is_signal(int number) { return number > 0 && number < NSIG; }

int32_t evint_signal_subscribe(int32_t handle, int32_t number, int32_t runtime_wakes) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  if (!is_signal(number)) return fail_with("sigaction", EINVAL);
  if (runtime_wakes) late_bell_open(&interrupt->inbox->late_bell, interrupt->inbox);
  struct channel *channel = lock_channel(number);
  int result = subscribe(channel, number, interrupt, runtime_wakes);
  unlock_channel(channel);
  return result;
}

void hub_unsubscribe(struct interrupt *interrupt) {
  for (struct subscription *each; (each = interrupt->subscriptions);) {
    interrupt->subscriptions = each->sibling;
    struct channel *channel = lock_channel(each->number);
    if (atomic_load(&channel->users) == 1) chain_uninstall(&channel->chain, each->number, on_signal);
    count_user(channel, each, -1);
    recycle(channel, each);
    unlock_channel(channel);
  }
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

int32_t evint_signal_reclaim(int32_t number) {
  if (!is_signal(number)) return fail_with("sigaction", EINVAL);
  struct channel *channel = lock_channel(number);
  int result = atomic_load(&channel->users) ? chain_install(&channel->chain, number, on_signal, true) : 0;
  unlock_channel(channel);
  return result;
}

int32_t evint_signal_forget_runtime(int32_t number) {
  if (!is_signal(number)) return fail_with("sigaction", EINVAL);
  struct channel *channel = lock_channel(number);
  chain_forget_runtime(&channel->chain);
  unlock_channel(channel);
  return 0;
}

int32_t evint_signal_await_runtime(int32_t number) {
  if (!is_signal(number)) return fail_with("sigaction", EINVAL);
  if (!atomic_exchange(&channels[number].arrived, false)) return 0;
  /* Once for the thread that may still be in the handler, and once for the thread that this wakes. */
  let_other_threads_run();
  let_other_threads_run();
  return 0;
}

int32_t evint_signal_is_foreign(int32_t number) {
  if (!is_signal(number)) return fail_with("sigaction", EINVAL);
  struct channel *channel = lock_channel(number);
  int result = chain_is_foreign(&channel->chain, number, on_signal);
  unlock_channel(channel);
  return result;
}

int32_t evint_signal_bypass_runtime(int32_t number) {
  if (!is_signal(number)) return fail_with("sigaction", EINVAL);
  struct channel *channel = lock_channel(number);
  channel->chain.bypass_runtime = true;
  unlock_channel(channel);
  return 0;
}

/* A child must not inherit a signal as ignored, nor wait for a handler that was on another thread. */
static void unmute_in_child(void) {
  for (int number = 1; number < NSIG; number++) {
    if (atomic_load(&channels[number].state) == LISTENING) continue;
    atomic_store(&channels[number].state, MUTED);
    begin_change(&channels[number], number);
    end_change(&channels[number]);
  }
}

__attribute__((constructor)) static void watch_for_forks(void) { pthread_atfork(NULL, NULL, unmute_in_child); }
