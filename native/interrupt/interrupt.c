#include "interrupt/interrupt.h"

#include "base/futex.h"
#include "evint.h"
#include "interrupt/eventpipe.h"

/* Marks `raised` as a copy of a signal that is pending in `signals`, so that the signal is not taken twice. */
#define MIRRORS_SIGNAL (UINT64_C(1) << 32)

_Static_assert(sizeof(struct interrupt) <= SLOT_PAYLOAD_SIZE, "an interrupt lives in its slot");
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the value must be the first word of `raised`");
_Static_assert(offsetof(struct interrupt, blocks) == 4 * EVINT_STATE_BLOCKS, "JavaScript reads it there");
_Static_assert(offsetof(struct interrupt, own_balance) == 4 * EVINT_STATE_OWN_BALANCE, "JavaScript reads it there");
_Static_assert(offsetof(struct interrupt, signals) == 4 * EVINT_STATE_SIGNALS, "JavaScript reads it there");
_Static_assert(ATOMIC_LLONG_LOCK_FREE == 2, "signal handlers use 64-bit atomics");

static uint64_t signal_bit(int number) { return UINT64_C(1) << (number - 1); }

/* The token of the pipe, or 0 if there is none or it is switched off. */
static uint64_t pipe_in_use(struct interrupt *interrupt) {
  uint64_t pipe = atomic_load(&interrupt->pipe);
  return pipe && !(atomic_load(&interrupt->options) & EVINT_OPTION_PIPE_OFF) ? pipe : 0;
}

static void signal_pipe(struct interrupt *interrupt) {
  uint64_t pipe = pipe_in_use(interrupt);
  if (pipe) eventpipe_signal(pipe);
}

_Atomic uint32_t observed_changes;

void announce_to_observers(void) {
  atomic_fetch_add(&observed_changes, 1);
  futex_wake_all(&observed_changes);
}

static void publish(struct interrupt *interrupt, uint64_t raised) {
  bool is_first = !atomic_exchange(&interrupt->raised, raised);
  /* The push comes first, so that whoever the pipe wakes finds the callback pending. */
  queue_push(interrupt->queue, &interrupt->node);
  if (is_first && atomic_load(&interrupt->observers)) announce_to_observers();
  if (!is_first || !pipe_in_use(interrupt)) return;
  signal_pipe(interrupt);
  /* The consumer may have taken the value before that write. It must then come back, to drain the pipe. */
  queue_push(interrupt->queue, &interrupt->node);
}

void interrupt_raise_for_signal(struct interrupt *interrupt, int number) {
  atomic_fetch_or(&interrupt->signals, signal_bit(number));
  publish(interrupt, MIRRORS_SIGNAL | (uint32_t)number);
}

static void raise_with(void *interrupt, int value) { publish(interrupt, value ? (uint32_t)value : 1); }

void evint_interrupt_raise(void *token, int value) { slot_call((uintptr_t)token, SLOT_INTERRUPT, raise_with, value); }

void evint_interrupt_raise_one(void *token) { evint_interrupt_raise(token, 1); }

/*
 * Returns the count from before, and leaves a count of 0 or INT32_MAX alone rather than pass it. The consumer
 * passes over a blocked interrupt, so the last unblock queues it again.
 */
static int32_t add_blocks(struct interrupt *interrupt, int32_t change) {
  int32_t before = atomic_load(&interrupt->blocks);
  while (before != (change > 0 ? INT32_MAX : 0) &&
         !atomic_compare_exchange_weak(&interrupt->blocks, &before, before + change)) {
  }
  if (before + (int64_t)change != 0 || !atomic_load(&interrupt->raised)) return before;
  queue_push(interrupt->queue, &interrupt->node);
  if (atomic_load(&interrupt->observers)) announce_to_observers();
  return before;
}

static void change_blocks(void *interrupt, int change) { add_blocks(interrupt, change); }

void evint_interrupt_block(void *token) { slot_call((uintptr_t)token, SLOT_INTERRUPT, change_blocks, 1); }

void evint_interrupt_unblock(void *token) { slot_call((uintptr_t)token, SLOT_INTERRUPT, change_blocks, -1); }

/* `raised` shows the signal that came last, so that one is taken after the others. */
static int take_signal(struct interrupt *interrupt, uint64_t raised) {
  uint64_t waiting = atomic_load(&interrupt->signals);
  if (!waiting) return 0;
  uint64_t earlier = raised & MIRRORS_SIGNAL ? waiting & ~signal_bit((int)(uint32_t)raised) : 0;
  int number = __builtin_ctzll(earlier ? earlier : waiting) + 1;
  atomic_fetch_and(&interrupt->signals, ~signal_bit(number));
  /* This follows the clearing of the bit, or a repeat of the signal in between would count as unhandled for ever. */
  atomic_store(&interrupt->unhandled_since, 0);
  atomic_store(&interrupt->taken_signal, number);
  return number;
}

int32_t interrupt_take(struct interrupt *interrupt) {
  uint64_t raised = atomic_load(&interrupt->raised);
  /* Draining first means that a raise which slips in after the value is taken leaves the pipe readable. */
  uint64_t pipe = pipe_in_use(interrupt);
  bool drain = pipe && !(atomic_load(&interrupt->options) & EVINT_OPTION_KEEP_PIPE);
  if (drain) eventpipe_drain(pipe);

  int32_t value = take_signal(interrupt, raised);
  if (!value && raised) {
    raised = atomic_exchange(&interrupt->raised, 0);
    if (!(raised & MIRRORS_SIGNAL)) value = (int32_t)(uint32_t)raised;
  } else if (raised & MIRRORS_SIGNAL && !atomic_load(&interrupt->signals)) {
    atomic_compare_exchange_strong(&interrupt->raised, &raised, 0);
  }

  /* A signal may have arrived while `raised` was being cleared above, and must show there again. */
  uint64_t waiting = atomic_load(&interrupt->signals), none = 0;
  if (waiting) {
    uint64_t number = (uint64_t)__builtin_ctzll(waiting) + 1;
    atomic_compare_exchange_strong(&interrupt->raised, &none, MIRRORS_SIGNAL | number);
  }
  if (atomic_load(&interrupt->raised)) {
    if (drain) signal_pipe(interrupt);
    queue_push(interrupt->queue, &interrupt->node);
  }
  return value;
}

int32_t interrupt_open(struct raise_queue *queue) {
  struct interrupt initial = {.queue = queue, .watcher = -1};
  return slot_open(SLOT_INTERRUPT, &initial, sizeof initial, &queue->interrupts);
}

void interrupt_configure(struct interrupt *interrupt, int32_t options, uint64_t pipe) {
  atomic_store(&interrupt->pipe, pipe);
  atomic_store(&interrupt->options, options);
  if (atomic_load(&interrupt->raised)) signal_pipe(interrupt);
}

void interrupt_close(struct interrupt *interrupt) {
  slot_revoke(interrupt);
  queue_remove(interrupt->queue, &interrupt->node);
  atomic_store(&interrupt->raised, 0);
  slot_release(interrupt);
}

void *evint_interrupt_state(int32_t handle) { return interrupt_find(handle); }

int32_t evint_interrupt_raise_own(int32_t handle, int32_t value) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  publish(interrupt, (uint32_t)value);
  return 0;
}

int32_t evint_interrupt_add_blocks(int32_t handle, int32_t change) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  int32_t before = add_blocks(interrupt, change > 0 ? 1 : -1);
  if (change > 0) interrupt->own_balance++;
  else if (before > 0) interrupt->own_balance--;
  return before;
}

/*
 * A fork() can catch another thread anywhere in a raise: with the value stored but the node not pushed, or with
 * the node marked but not linked. That thread does not exist in the child, so the child queues everything anew.
 */
static bool is_raised(struct interrupt *interrupt) {
  return atomic_load(&interrupt->node.queued) || atomic_load(&interrupt->raised) || atomic_load(&interrupt->signals);
}

static void empty_queue(void *payload) {
  struct interrupt *interrupt = payload;
  if (is_raised(interrupt)) queue_reset(interrupt->queue);
}

static void queue_again(void *payload) {
  struct interrupt *interrupt = payload;
  if (is_raised(interrupt)) queue_restore(interrupt->queue, &interrupt->node);
}

static void finish_raises_in_child(void) {
  slot_visit_all(SLOT_INTERRUPT, empty_queue);
  slot_visit_all(SLOT_INTERRUPT, queue_again);
}

__attribute__((constructor)) static void watch_for_forks(void) { pthread_atfork(NULL, NULL, finish_raises_in_child); }
