/*
 * For C and C++ code that is handed one of evint's functions. It holds only types and inline code, so there
 * is nothing to link against. Copy it into your project if you like: it is under evint's MIT licence.
 *
 * The rules for every function here:
 *   - Call it from any thread, or from a signal handler. It takes no lock, allocates nothing, never blocks,
 *     keeps errno, runs no JavaScript and is no cancellation point.
 *   - Pass it the `arg` that it came with. That is a token: do not dereference or free it.
 *   - It may be called for as long as the process lives. Once its object is closed, it does nothing.
 *   - Calls that JavaScript has not yet handled merge, and the last value wins. What must not be lost goes
 *     into a queue of your own, before the call.
 */
#ifndef EVINT_SIGNAL_H
#define EVINT_SIGNAL_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* An Interrupt's signalFunc, which takes a value of 0 as 1. A nativeCallback has this type too. */
typedef void (*evint_signal_func)(void *arg, int value);

/* An Interrupt's blockFunc and unblockFunc, an EventPipe's signalFunc and drainFunc, a watcher's sendFunc. */
typedef void (*evint_notify_func)(void *arg);

/*
 * Reads an Interrupt's valuePointer: the pending value, or 0. Never write through that pointer. It stays
 * readable after the Interrupt is closed, but may then show the value of another.
 */
static inline int32_t evint_pending_value(const int32_t *value_pointer) {
  return __atomic_load_n(value_pointer, __ATOMIC_ACQUIRE);
}

#ifdef __cplusplus
}
#endif

#endif
