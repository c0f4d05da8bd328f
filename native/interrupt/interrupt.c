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

static void signal_pipe(struct interrupt *interrupt) {
  uint64_t pipe = atomic_load(&interrupt->pipe);
  if (pipe && !(atomic_load(&interrupt->options) & EVINT_OPTION_PIPE_OFF)) eventpipe_signal(pipe);
}

static void publish(struct interrupt *interrupt, uint64_t raised, enum bell bell) {
  if (!atomic_exchange(&interrupt->raised, raised)) signal_pipe(interrupt);
  inbox_post(interrupt->inbox, &interrupt->letter, bell);
}

void interrupt_raise_for_signal(struct interrupt *interrupt, int number, enum bell bell) {
  atomic_fetch_or(&interrupt->signals, signal_bit(number));
  publish(interrupt, ECHO | (uint32_t)number, bell);
}

void evint_interrupt_raise(void *token, int value) {
  struct interrupt *interrupt = slot_enter((uintptr_t)token, SLOT_INTERRUPT);
  if (!interrupt) return;
  publish(interrupt, value ? (uint32_t)value : 1, BELL_NOW);
  slot_leave(interrupt);
}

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

static void add_blocks_by_token(void *token, int32_t change) {
  struct interrupt *interrupt = slot_enter((uintptr_t)token, SLOT_INTERRUPT);
  if (!interrupt) return;
  add_blocks(interrupt, change);
  slot_leave(interrupt);
}

void evint_interrupt_block(void *token) { add_blocks_by_token(token, 1); }

void evint_interrupt_unblock(void *token) { add_blocks_by_token(token, -1); }

/* The signal that came last is taken last. */
static int take_signal(struct interrupt *interrupt, uint64_t raised) {
  uint64_t waiting = atomic_load(&interrupt->signals);
  if (!waiting) return 0;
  uint64_t earlier = raised & ECHO ? waiting & ~signal_bit((int)(uint32_t)raised) : 0;
  int number = __builtin_ctzll(earlier ? earlier : waiting) + 1;
  atomic_store(&interrupt->unhandled_since, 0);
  atomic_fetch_and(&interrupt->signals, ~signal_bit(number));
  return number;
}

int32_t interrupt_take(struct interrupt *interrupt) {
  int32_t options = atomic_load(&interrupt->options);
  uint64_t raised = atomic_load(&interrupt->raised);
  /* Draining first means that a raise which slips in after the value is taken leaves the pipe readable. */
  bool drain = atomic_load(&interrupt->pipe) && !(options & EVINT_OPTION_KEEP_PIPE);
  if (drain) eventpipe_drain(atomic_load(&interrupt->pipe));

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
  slot_revoke(interrupt);
  hub_unsubscribe(interrupt);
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
