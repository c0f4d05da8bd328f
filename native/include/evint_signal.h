/*
 * For C and C++ code that is handed one of evint's functions. It holds only types and inline code, so there
 * is nothing to link against. Copy it into your project if you like: it is under evint's MIT licence.
 *
 * The rules for every function here, except that a Channel's pushFunc may wait:
 *   - Call it from any thread, or from a signal handler. It takes no lock, allocates nothing, never blocks,
 *     keeps errno, runs no JavaScript and is no cancellation point.
 *   - Pass it the `arg` that it came with. That is a token: do not dereference or free it.
 *   - It may be called for as long as the process lives. Once its object is closed, it does nothing.
 *   - Raises that JavaScript has not yet handled merge, and the last value wins. What must not be lost goes
 *     into a Channel.
 */
#ifndef EVINT_SIGNAL_H
#define EVINT_SIGNAL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* An Interrupt's signalFunc, which takes a value of 0 as 1. A nativeCallback has this type too. */
typedef void (*evint_signal_func)(void *arg, int value);

/*
 * An Interrupt's blockFunc and unblockFunc, an EventPipe's signalFunc and drainFunc, a watcher's sendFunc and a
 * Channel's closeFunc. A CancelFlag's cancelFunc has this type too.
 */
typedef void (*evint_notify_func)(void *arg);

/*
 * A Channel's pushFunc and tryPushFunc, which copy the bytes. The result is 0 if the message will be delivered, or
 *   -EMSGSIZE  it is longer than a quarter of the capacity;
 *   -EPIPE     the Channel is closed, or its thread has ended;
 *   -EAGAIN    there is no room. pushFunc waits for that instead, except on the Channel's own thread;
 *   -EFAULT    `data` is NULL, and `length` is not 0.
 * A signal handler must use tryPushFunc: the push that it has interrupted may be what holds the room.
 */
typedef int (*evint_push_func)(void *arg, const void *data, size_t length);

/* A CancelFlag's pollFunc: 1 once the flag is set or closed, and otherwise 0. */
typedef int (*evint_poll_func)(void *arg);

/*
 * Reads a valuePointer: an Interrupt's pending value or 0, and for a CancelFlag whether it is set. Never write
 * through that pointer. It stays readable after its object is closed, but may then show the value of another.
 */
static inline int32_t evint_pending_value(const int32_t *value_pointer) {
  return __atomic_load_n(value_pointer, __ATOMIC_ACQUIRE);
}

#ifdef __cplusplus
}
#endif

#endif
