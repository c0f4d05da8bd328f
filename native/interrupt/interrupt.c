#include "interrupt/interrupt.h"

#include "evint.h"
#include "interrupt/context.h"
#include "interrupt/eventpipe.h"
#include "interrupt/signal_hub.h"

/* Marks a value that only mirrors a bit of `signals`, so that no signal is taken twice. */
#define ECHO (UINT64_C(1) << 32)

_Static_assert(sizeof(struct interrupt) <= SLOT_PAYLOAD_SIZE, "an interrupt lives in its slot");
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the value must be the first word of `raised`");
_Static_assert(offsetof(struct interrupt, blocks) == 4 * EVINT_STATE_BLOCKS, "JavaScript reads it there");
_Static_assert(offsetof(struct interrupt, own_balance) == 4 * EVINT_STATE_OWN_BALANCE, "JavaScript reads it there");
_Static_assert(ATOMIC_LLONG_LOCK_FREE == 2, "signal handlers use 64-bit atomics");

/* The token of the pipe, or 0 if there is none or it is switched off. */
static uint64_t pipe_in_use(struct interrupt *interrupt) {
  uint64_t pipe = atomic_load(&interrupt->pipe);
  return pipe && !(atomic_load(&interrupt->options) & EVINT_OPTION_PIPE_OFF) ? pipe : 0;
}

static void signal_pipe(struct interrupt *interrupt) {
  uint64_t pipe = pipe_in_use(interrupt);
  if (pipe) eventpipe_signal(pipe);
}

static void publish(struct interrupt *interrupt, uint64_t raised, enum bell bell) {
  bool is_first = !atomic_exchange(&interrupt->raised, raised);
  /* The post comes first, so that whoever the pipe wakes finds the callback pending. */
  inbox_post(interrupt->inbox, &interrupt->letter, bell);
  if (!is_first || !pipe_in_use(interrupt)) return;
  signal_pipe(interrupt);
  /* If the value has been taken meanwhile, it takes another delivery to drain what was just written. */
  inbox_post(interrupt->inbox, &interrupt->letter, bell);
}

void interrupt_raise_for_signal(struct interrupt *interrupt, int number, enum bell bell) {
  atomic_fetch_or(&interrupt->signals, signal_bit(number));
  publish(interrupt, ECHO | (uint32_t)number, bell);
}

static void raise_with(void *interrupt, int value) { publish(interrupt, value ? (uint32_t)value : 1, BELL_NOW); }

void evint_interrupt_raise(void *token, int value) { slot_call((uintptr_t)token, SLOT_INTERRUPT, raise_with, value); }

void evint_interrupt_raise_one(void *token) { evint_interrupt_raise(token, 1); }

/* Returns the count from before, and leaves a count of 0 or INT32_MAX alone rather than pass it. */
static int32_t add_blocks(struct interrupt *interrupt, int32_t change) {
  int32_t before = atomic_load(&interrupt->blocks);
  while (before != (change > 0 ? INT32_MAX : 0) &&
         !atomic_compare_exchange_weak(&interrupt->blocks, &before, before + change)) {
  }
  if (before + (int64_t)change == 0 && atomic_load(&interrupt->raised)) {
    inbox_post(interrupt->inbox, &interrupt->letter, BELL_NOW);
  }
  return before;
}

static void change_blocks(void *interrupt, int change) { add_blocks(interrupt, change); }

void evint_interrupt_block(void *token) { slot_call((uintptr_t)token, SLOT_INTERRUPT, change_blocks, 1); }

void evint_interrupt_unblock(void *token) { slot_call((uintptr_t)token, SLOT_INTERRUPT, change_blocks, -1); }

/* The signal that came last is taken last. */
static int take_signal(struct interrupt *interrupt, uint64_t raised) {
  uint64_t waiting = atomic_load(&interrupt->signals);
  if (!waiting) return 0;
  uint64_t earlier = raised & ECHO ? waiting & ~signal_bit((int)(uint32_t)raised) : 0;
  int number = __builtin_ctzll(earlier ? earlier : waiting) + 1;
  atomic_fetch_and(&interrupt->signals, ~signal_bit(number));
  /* In the other order, a signal that merged with this one would count as unhandled for ever. */
  atomic_store(&interrupt->unhandled_since, 0);
  atomic_store(&interrupt->taken_signal, number);
  return number;
}

int32_t interrupt_take(struct interrupt *interrupt) {
  int32_t options = atomic_load(&interrupt->options);
  uint64_t raised = atomic_load(&interrupt->raised);
  /* Draining first means that a raise which slips in after the value is taken leaves the pipe readable. */
  uint64_t pipe = pipe_in_use(interrupt);
  bool drain = pipe && !(options & EVINT_OPTION_KEEP_PIPE);
  if (drain) eventpipe_drain(pipe);

  int32_t value = take_signal(interrupt, raised);
  if (!value && raised) {
    raised = atomic_exchange(&interrupt->raised, 0);
    if (!(raised & ECHO)) value = (int32_t)(uint32_t)raised;
  } else if (raised & ECHO && !atomic_load(&interrupt->signals)) {
    atomic_compare_exchange_strong(&interrupt->raised, &raised, 0);
  }

  /* A signal that raced with the above may have lost its echo. */
  uint64_t waiting = atomic_load(&interrupt->signals), none = 0;
  if (waiting) {
    atomic_compare_exchange_strong(&interrupt->raised, &none, ECHO | (uint64_t)(__builtin_ctzll(waiting) + 1));
  }
  if (atomic_load(&interrupt->raised)) {
    if (drain) signal_pipe(interrupt);
    inbox_post(interrupt->inbox, &interrupt->letter, BELL_NOW);
  }
  if (value && options & EVINT_OPTION_HYSTERESIS) hub_listen_again(interrupt);
  return value;
}

int32_t interrupt_open(struct inbox *inbox) {
  struct interrupt initial = {.inbox = inbox, .watcher = -1};
  return slot_open(SLOT_INTERRUPT, &initial, sizeof initial, &inbox->interrupts);
}

void interrupt_close(struct interrupt *interrupt) {
  hub_unsubscribe(interrupt);
  slot_revoke(interrupt);
  inbox_withdraw(interrupt->inbox, &interrupt->letter);
  atomic_store(&interrupt->raised, 0);
  slot_release(interrupt);
}

void interrupt_close_all(struct inbox *inbox) {
  while (!list_empty(&inbox->interrupts)) interrupt_close(first_payload(&inbox->interrupts));
}

int32_t evint_interrupt_open(int32_t context_handle) {
  FIND_OR_FAIL(context, context_find(context_handle));
  return interrupt_open(&context->inbox);
}

void *evint_interrupt_state(int32_t handle) { return interrupt_find(handle); }

int32_t evint_interrupt_signal(int32_t handle, int32_t value) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  publish(interrupt, (uint32_t)value, BELL_NOW);
  return 0;
}

int32_t evint_interrupt_take_signal(int32_t handle) {
  struct interrupt *interrupt = interrupt_find(handle);
  /* interrupt_take() prefers signals to a plain value. */
  return interrupt && atomic_load(&interrupt->signals) ? interrupt_take(interrupt) : 0;
}

int32_t evint_interrupt_take(int32_t handle) {
  struct interrupt *interrupt = interrupt_find(handle);
  return interrupt ? interrupt_take(interrupt) : 0;
}

int32_t evint_interrupt_add_blocks(int32_t handle, int32_t change) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  int32_t before = add_blocks(interrupt, change > 0 ? 1 : -1);
  if (change > 0) interrupt->own_balance++;
  else if (before > 0) interrupt->own_balance--;
  return before;
}

int32_t evint_interrupt_configure(int32_t handle, int32_t options, int32_t pipe_handle) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  struct eventpipe *pipe = slot_find(pipe_handle, SLOT_EVENTPIPE);
  atomic_store(&interrupt->pipe, pipe ? slot_token(pipe) : 0);
  atomic_store(&interrupt->options, options);
  hub_set_hysteresis(interrupt, options & EVINT_OPTION_HYSTERESIS);
  if (atomic_load(&interrupt->raised)) signal_pipe(interrupt);
  return 0;
}

int32_t evint_interrupt_close(int32_t handle) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  interrupt_close(interrupt);
  return 0;
}

/*
 * A fork() can catch another thread anywhere in a raise: with the value stored but not posted, or with the
 * letter marked but not linked. That thread does not exist in the child, so the child posts everything anew.
 */
static bool has_news(struct interrupt *interrupt) {
  return atomic_load(&interrupt->letter.posted) || atomic_load(&interrupt->raised) || atomic_load(&interrupt->signals);
}

static void empty_inbox(void *payload) {
  struct interrupt *interrupt = payload;
  if (has_news(interrupt)) inbox_reset(interrupt->inbox);
}

static void post_again(void *payload) {
  struct interrupt *interrupt = payload;
  if (has_news(interrupt)) inbox_restore(interrupt->inbox, &interrupt->letter);
}

static void finish_raises_in_child(void) {
  slot_visit_all(SLOT_INTERRUPT, empty_inbox);
  slot_visit_all(SLOT_INTERRUPT, post_again);
}

__attribute__((constructor)) static void watch_for_forks(void) { pthread_atfork(NULL, NULL, finish_raises_in_child); }
