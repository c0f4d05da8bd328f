/*
 * The interface between evint's TypeScript and its native library. The two ship together, and the ABI
 * number is checked at load. C code that is handed a signalFunc needs none of this.
 *
 * Each function is marked as one of:
 *   [signal-safe]  thread-safe, and safe in a signal handler; it never blocks, keeps errno, and is no
 *                  cancellation point.
 *   [thread-safe]  safe from any thread, but not in a signal handler.
 *   [owner]        neither: only for the thread that opened the context which the handle belongs to.
 *
 * An int32_t result below 0 is a negated errno. Times are milliseconds. A handle names an object to its
 * owner; a token names it to everyone else, and is harmless for ever once the object is closed.
 */
#ifndef EVINT_H
#define EVINT_H

#include <stdint.h>

#define EVINT_API __attribute__((visibility("default")))

#define EVINT_ABI 9
#define EVINT_MAX_HANDLES 0x100000
#define EVINT_MAX_WATCHERS 0x1000000

/* ---- General */

/* [signal-safe] */
EVINT_API int32_t evint_abi(void);
/* [signal-safe] The monotonic clock. */
EVINT_API double evint_now(void);
/* [thread-safe] The address that the caller's stack has grown down to. */
EVINT_API double evint_stack_position(void);
/* [thread-safe] Writes "call: reason" for this thread's latest failure, and returns its length. */
EVINT_API int32_t evint_describe_failure(int32_t result, char *text, int32_t capacity);
/* [owner] */
EVINT_API uint64_t evint_token(int32_t handle);
/* [signal-safe] As far as `function`, a `void (void *, int)`, is. */
EVINT_API void evint_call(void *function, void *argument, int32_t value);
/* [thread-safe] 0 if the address is known not to lie in executable memory. */
EVINT_API int32_t evint_may_be_function(void *address);
/* [thread-safe] 1 if the name of one of the process's threads starts so. */
EVINT_API int32_t evint_has_thread(const char *prefix);
/* [thread-safe] Fails unless two more descriptors can be opened. */
EVINT_API int32_t evint_probe_descriptors(void);
/* [thread-safe] 0 if the process has been asked about this text before, and otherwise 1. */
EVINT_API int32_t evint_is_first_notice(const char *text);

/* ---- Contexts: one for each JavaScript thread, closed with all that it owns when the thread ends */

#define EVINT_MORE_RAISED 0x40000000

/* [thread-safe] */
EVINT_API int32_t evint_context_open(void);
/* [thread-safe] Closes the contexts that this thread has opened, as its end would. */
EVINT_API void evint_context_close_all(void);
/* [owner] Two int32_t: the first is set to 1 when there is something to collect, the second is scratch. */
EVINT_API void *evint_context_pending(int32_t context);
/* [owner] A socket that gets one byte when there is something to collect, and no more until acknowledged. */
EVINT_API int32_t evint_context_wakeup_fd(int32_t context);
/* [owner] Says that the byte has been read. Call it before collecting. */
EVINT_API int32_t evint_context_acknowledge(int32_t context);
/* [owner] Sets the pending word and wakes the thread's event loop, as a raise would. */
EVINT_API int32_t evint_context_notify(int32_t context);
/* [owner] Clears the pending word, gathers the raised interrupts, and goes on as evint_context_next(). */
EVINT_API int32_t evint_context_collect(int32_t context);
/* [owner] The oldest that was gathered, with EVINT_MORE_RAISED unless it is the last. ENOENT if none. */
EVINT_API int32_t evint_context_next(int32_t context);
/* [owner] Notifies the context when evint_now() reaches `at`. Infinity cancels. */
EVINT_API int32_t evint_context_set_deadline(int32_t context, double at);
/* [owner] Unless this is called again within 200 ms of `at`, one line on stderr says that a limit has no effect. */
EVINT_API int32_t evint_context_set_limit(int32_t context, double at);
/* [owner] Ends early if the pending word is set, or a signal arrives. */
EVINT_API int32_t evint_context_sleep(int32_t context, double ms);

/* ---- Watchdogs, which notice that the context's event loop has stopped turning */

#define EVINT_WATCHDOG_DUE 1
#define EVINT_WATCHDOG_LATE 2
#define EVINT_WATCHDOG_PAUSED 1
#define EVINT_WATCHDOG_MUTED 2

/* [owner] A report is also due when `signal`, unless 0, is caught. With `prints`, a late one goes to stderr. */
EVINT_API int32_t evint_watchdog_open(int32_t context, double threshold, int32_t signal, int32_t prints);
/* [owner] Says whether a report is DUE, and has been for so long that it is LATE. Call it at every turn too. */
EVINT_API int32_t evint_watchdog_take(int32_t watchdog, int32_t is_turn, double *duration);
/* [owner] Until the next turn or call, it counts no time if PAUSED, and prints nothing if MUTED. */
EVINT_API int32_t evint_watchdog_hold(int32_t watchdog, int32_t holds);
/* [owner] */
EVINT_API int32_t evint_watchdog_close(int32_t watchdog);

/* ---- Interrupts */

#define EVINT_OPTION_PIPE_OFF 1
#define EVINT_OPTION_KEEP_PIPE 2
#define EVINT_OPTION_HYSTERESIS 4
#define EVINT_OPTION_ESCALATE 8

/* An interrupt's state, as int32_t. The balance is what evint_interrupt_add_blocks() has added in all.
 * The signals are two words, with bit n - 1 for each signal n that is pending. */
#define EVINT_STATE_VALUE 0
#define EVINT_STATE_BLOCKS 2
#define EVINT_STATE_OWN_BALANCE 3
#define EVINT_STATE_SIGNALS 4
#define EVINT_STATE_WORDS 6

/* [signal-safe] Takes a value of 0 as 1. */
EVINT_API void evint_interrupt_raise(void *token, int value);
/* [signal-safe] */
EVINT_API void evint_interrupt_raise_one(void *token);
/* [signal-safe] */
EVINT_API void evint_interrupt_block(void *token);
/* [signal-safe] Does nothing if it is not blocked. */
EVINT_API void evint_interrupt_unblock(void *token);

/* [owner] */
EVINT_API int32_t evint_interrupt_open(int32_t context);
/* [owner] The EVINT_STATE_* words, which stay mapped for ever. */
EVINT_API void *evint_interrupt_state(int32_t interrupt);
/* [owner] Sets the EVINT_OPTION_* flags, and the pipe (or -1). */
EVINT_API int32_t evint_interrupt_configure(int32_t interrupt, int32_t options, int32_t pipe);
/* [owner] Raises it by its handle, rather than by its token. */
EVINT_API int32_t evint_interrupt_raise_own(int32_t interrupt, int32_t value);
/* [owner] Returns one pending value, which may be negative, or 0. */
EVINT_API int32_t evint_interrupt_take(int32_t interrupt);
/* [owner] Returns one pending signal, or 0. It leaves any other value pending. */
EVINT_API int32_t evint_interrupt_take_signal(int32_t interrupt);
/* [owner] Blocks for 1, unblocks for -1, and returns the count from before. */
EVINT_API int32_t evint_interrupt_add_blocks(int32_t interrupt, int32_t change);
/* [owner] Returns once no sender is inside. */
EVINT_API int32_t evint_interrupt_close(int32_t interrupt);

/* ---- Event pipes */

/* [signal-safe] */
EVINT_API void evint_pipe_signal(void *token);
/* [signal-safe] */
EVINT_API void evint_pipe_drain(void *token);

/* [owner] */
EVINT_API int32_t evint_pipe_open(int32_t context, int32_t use_eventfd);
/* [owner] The descriptors stay the caller's. EWOULDBLOCK if one of them could block. */
EVINT_API int32_t evint_pipe_borrow(int32_t context, int32_t read_fd, int32_t write_fd);
/* [owner] */
EVINT_API int32_t evint_pipe_fd(int32_t pipe, int32_t write_end);
/* [owner] */
EVINT_API int32_t evint_pipe_renew(int32_t pipe);
/* [owner] Returns once no sender is inside. */
EVINT_API int32_t evint_pipe_close(int32_t pipe);

/* ---- Channels */

#define EVINT_MIN_CAPACITY 64
#define EVINT_MAX_CAPACITY 0x40000000
/* A record has two int32_t, its own size and that of its message, and then the message. A size of -1 is none. */
#define EVINT_RECORD_HEADER 8

/* [thread-safe] Waits for room, except on the owner's thread. It is no cancellation point. */
EVINT_API int evint_channel_push(void *token, const void *data, uint64_t length);
/* [signal-safe] */
EVINT_API int evint_channel_try_push(void *token, const void *data, uint64_t length);
/* [signal-safe] Refuses all further pushes, and raises the interrupt. */
EVINT_API void evint_channel_finish(void *token);

/* [owner] The interrupt is raised for the first message, and for the next whenever a copy has found none. */
EVINT_API int32_t evint_channel_open(int32_t context, int32_t interrupt, int32_t capacity);
/* [owner] The token for its senders. */
EVINT_API uint64_t evint_channel_token(int32_t channel);
/* [owner] Copies the oldest records that have not been released, and returns their size. */
EVINT_API int32_t evint_channel_copy(int32_t channel, uint8_t *records, int32_t capacity);
/* [owner] Makes room for new ones. `position` is the size of all the records that have ever been read. */
EVINT_API int32_t evint_channel_release(int32_t channel, double position);
/* [owner] */
EVINT_API int32_t evint_channel_is_finished(int32_t channel);
/* [owner] */
EVINT_API double evint_channel_refused(int32_t channel);
/* [owner] Refuses all further pushes. Once no sender is inside, it returns the size of the records that are left. */
EVINT_API int32_t evint_channel_seal(int32_t channel);
/* [owner] */
EVINT_API int32_t evint_channel_close(int32_t channel);

/* ---- Cancel flags */

#define EVINT_CAUSE_OWNER 1
#define EVINT_CAUSE_DEADLINE 2
#define EVINT_CAUSE_RAISE 3
#define EVINT_CAUSE_CLOSED 4

/* [signal-safe] 1 once it is set or closed. */
EVINT_API int evint_flag_poll(void *token);

/* [owner] `cancel_func`, a `void (void *)`, may be NULL. */
EVINT_API int32_t evint_flag_open(int32_t context, void *cancel_func, void *cancel_arg);
/* [owner] An int32_t that stays mapped for ever: 0, and then the EVINT_CAUSE_* that came first. */
EVINT_API void *evint_flag_word(int32_t flag);
/* [owner] Says anew what sets it: a time of evint_now(), and any of the interrupts being raised and not blocked. */
EVINT_API int32_t evint_flag_watch(int32_t flag, double deadline, const int32_t *interrupts, int32_t count);
/* [owner] Sets it now if one of those interrupts is raised, which the sentry may not have seen yet. */
EVINT_API int32_t evint_flag_look(int32_t flag);
/* [owner] */
EVINT_API int32_t evint_flag_set(int32_t flag);
/* [owner] The value of the raise that has set it, or 0. */
EVINT_API int32_t evint_flag_raised_value(int32_t flag);
/* [owner] A descriptor that is readable once it is set. */
EVINT_API int32_t evint_flag_fd(int32_t flag);
/* [owner] Returns once no call of `cancel_func` is under way. */
EVINT_API int32_t evint_flag_close(int32_t flag);

/* ---- Descriptors. A read or write that would have to wait fails with EAGAIN. */

/* [owner] Makes `fd` nonblocking until it is closed. If this fails, `fd` stays the caller's. */
EVINT_API int32_t evint_descriptor_open(int32_t context, int32_t fd, int32_t is_owned);
/* [owner] */
EVINT_API int32_t evint_descriptor_read(int32_t descriptor, uint8_t *buffer, int32_t size);
/* [owner] */
EVINT_API int32_t evint_descriptor_write(int32_t descriptor, const uint8_t *data, double offset, int32_t size);
/* [owner] Tells a socket's peer that no more will be written. Returns 1 if closing it is the way to tell that. */
EVINT_API int32_t evint_descriptor_end(int32_t descriptor);
/* [owner] */
EVINT_API int32_t evint_descriptor_close(int32_t descriptor);

/* ---- Signals */

/* The signal is kept from the runtime, and its key works on a raw terminal. */
#define EVINT_SUBSCRIBE_EXCLUSIVE 1
/* The subscriber stands in for the runtime's handler, and so hears nothing that is kept from that. */
#define EVINT_SUBSCRIBE_RELAY 2
/* The runtime never takes its handler away again, and acts on a signal later, on a thread of its own. */
#define EVINT_SUBSCRIBE_RUNTIME_STAYS 4
/* Another thread's listeners may have the runtime replace the handler, so a thread of evint's looks after it. */
#define EVINT_SUBSCRIBE_GUARDED 8

/* Whom a signal would go to but for evint. OTHER: it is ignored, or has a handler that is not for listeners. */
#define EVINT_OWNER_NOBODY 0
#define EVINT_OWNER_RUNTIME 1
#define EVINT_OWNER_OTHER 2

/* [owner] The signal raises the interrupt until that is closed or unsubscribed. Takes EVINT_SUBSCRIBE_* flags. */
EVINT_API int32_t evint_signal_subscribe(int32_t interrupt, int32_t number, int32_t flags);
/* [owner] Ends all its subscriptions. Each signal that reached it can be taken when this returns. */
EVINT_API int32_t evint_signal_unsubscribe(int32_t interrupt);
/* [owner] Raises the interrupt as the signal would, with no sender. */
EVINT_API int32_t evint_signal_announce(int32_t interrupt, int32_t number);
/* [owner] If a signal has been taken since the last call, writes its pid, uid and value. Else returns 0. */
EVINT_API int32_t evint_signal_sender(int32_t interrupt, int32_t *sender);
/* [thread-safe] A signal that an exclusive subscriber did not use gets the effect that it was kept from. */
EVINT_API int32_t evint_signal_give_back(int32_t number);
/* [signal-safe] The program has learnt of the signals of that number that have come so far. */
EVINT_API int32_t evint_signal_hear(int32_t number);
/* [thread-safe] For after a subscriber has gone. A signal that nobody has heard is left to the others. If there
 * are none, it returns 1, and the signal is to be given back. */
EVINT_API int32_t evint_signal_settle(int32_t number);
/* [thread-safe] How many of the signal were passed on to the runtime, modulo 2^31. */
EVINT_API int32_t evint_signal_shared_count(int32_t number);
/* [thread-safe] If the signal is in use, installs the handler again over whatever has replaced it. */
EVINT_API int32_t evint_signal_reclaim(int32_t number);
/* [thread-safe] Does now what that thread would do soon. Returns 1 if the signal has a GUARDED subscriber, else 0. */
EVINT_API int32_t evint_signal_guard(int32_t number);
/* [thread-safe] The runtime has no use for the signal, so its handler is not to be called or restored. */
EVINT_API int32_t evint_signal_forget_runtime(int32_t number);
/* [thread-safe] Undoes that, for a handler that the runtime had installed over ours. */
EVINT_API int32_t evint_signal_recall_runtime(int32_t number);
/* [thread-safe] Gives the runtime's threads time to deal with the signals that its handler has caught. */
EVINT_API int32_t evint_signal_await_runtime(int32_t number);
/* [thread-safe] Returns an EVINT_OWNER_*. */
EVINT_API int32_t evint_signal_owner(int32_t number);
/* [thread-safe] Enables the exclusive subscribers' keys again if the terminal has been made raw since.
 * Returns 1 if such a key is wanted on a terminal, else 0. */
EVINT_API int32_t evint_terminal_update(void);
/* [thread-safe] From now on, the handler does not chain to the runtime's own for this signal. */
EVINT_API int32_t evint_signal_bypass_runtime(int32_t number);
/* [thread-safe] Cancels a running alarm(2), and returns the time that it had left, or 0. */
EVINT_API double evint_alarm_take(void);

/* ---- Loops */

/* May wait for an event. */
#define EVINT_STEP_BLOCK 1
/* Prepare and fork callbacks have run. Also the result of a step that ended early for them. */
#define EVINT_STEP_PREPARED 2
/* For an embedded loop: leave its backend descriptor readable whenever it has something to report. */
#define EVINT_STEP_SETTLE 4
/* If a signal ends the wait, this flag is in the result too. */
#define EVINT_STEP_INTERRUPTED 8

/* Beside libev's event bits: the watcher has stopped itself; a periodic needs its next time. */
#define EVINT_EVENT_ENDED 0x40000000
#define EVINT_EVENT_RESCHEDULE 0x20000000
/* POLLPRI, which an io watcher may ask for beside EV_READ and EV_WRITE. */
#define EVINT_EVENT_PRIORITY 0x10

#define EVINT_CONTROL_UPDATE_NOW 0
#define EVINT_CONTROL_SUSPEND 1
#define EVINT_CONTROL_VERIFY 2
#define EVINT_CONTROL_POST_FORK 3
#define EVINT_CONTROL_IO_COLLECT 4
#define EVINT_CONTROL_TIMEOUT_COLLECT 5
#define EVINT_CONTROL_WAKE 6

#define EVINT_FACT_NOW 0
#define EVINT_FACT_ITERATION 1
#define EVINT_FACT_BACKEND 2
#define EVINT_FACT_BACKEND_FD 3
#define EVINT_FACT_BACKEND_EPOCH 4
#define EVINT_FACT_COUNT 5

/* [thread-safe] */
EVINT_API int32_t evint_backends_supported(void);
/* [thread-safe] */
EVINT_API int32_t evint_backends_recommended(void);
/* [thread-safe] */
EVINT_API int32_t evint_backends_embeddable(void);
/* [thread-safe] 4033 is 4.33. */
EVINT_API int32_t evint_libev_version(void);

/* [owner] Takes the flags of ev_loop_new(). Once libev has failed, every call but close fails alike. */
EVINT_API int32_t evint_loop_open(int32_t context, int32_t flags);
/* [owner] Also closes its async handles and joins its thread. */
EVINT_API int32_t evint_loop_close(int32_t loop);
/* [owner] One iteration, by EVINT_STEP_* flags. A wait ends when the context has something pending. */
EVINT_API int32_t evint_loop_step(int32_t loop, int32_t flags);
/* [owner] Moves the batch out: a count, and then that many pairs of id and events, for which `capacity` is the
 * room. A pair without events is to be skipped. The result is 1 if the batch is plain: all its watchers have
 * priority 0, and it has neither EVINT_EVENT_ENDED nor EVINT_EVENT_RESCHEDULE. Or else it is 0. */
EVINT_API int32_t evint_loop_take(int32_t loop, int32_t *entries, int32_t capacity);
/* [owner] Carries out one EVINT_CONTROL_* action. */
EVINT_API int32_t evint_loop_control(int32_t loop, int32_t action, double value);
/* [owner] Fills EVINT_FACT_COUNT doubles. */
EVINT_API int32_t evint_loop_describe(int32_t loop, double *facts);

/* [owner] A native thread steps the loop until there is a batch, and then raises the interrupt. */
EVINT_API int32_t evint_thread_resume(int32_t loop, int32_t interrupt);
/* [owner] Takes the thread's next step in its place, without waiting. 0 if only the thread can take it, or else 1. */
EVINT_API int32_t evint_thread_stand_in(int32_t loop);
/* [owner] Returns once that thread has left libev. */
EVINT_API int32_t evint_thread_pause(int32_t loop);
/* [owner] 1 if that thread has polled, has reported a batch, and awaits its resumption. */
EVINT_API int32_t evint_thread_has_polled(int32_t loop);
/* [owner] 1 if evint_thread_has_polled(), and a timer or the like has fallen due since that poll. */
EVINT_API int32_t evint_thread_is_behind(int32_t loop);
/* [owner] While `holds` is not 0, that thread looks at no watcher. */
EVINT_API int32_t evint_thread_hold(int32_t loop, int32_t holds);

/* ---- Watchers. The caller picks ids, counting from 0. Starting an id that is in use replaces it. */

/* [owner] Also cancels its entry in the batch. */
EVINT_API int32_t evint_watcher_stop(int32_t loop, int32_t id);
/* [owner] Changes the priority without a restart. Not for an idle watcher. */
EVINT_API int32_t evint_watcher_prioritize(int32_t loop, int32_t id, int32_t priority);
/* [owner] The result's lowest bit says that the descriptor may report EVINT_EVENT_PRIORITY just once for each change.
 * The other bits change when the loop finds another file under the number. */
EVINT_API int32_t evint_io_start(int32_t loop, int32_t id, int32_t priority, int32_t fd, int32_t events);
/* [owner] */
EVINT_API int32_t evint_io_feed(int32_t loop, int32_t fd, int32_t events);
/*
 * [thread-safe] Those of `events` that hold now; an error or a hang-up counts as EV_READ and EV_WRITE. So does a
 * descriptor that cannot be polled, which also gets EV_ERROR.
 */
EVINT_API int32_t evint_io_still_ready(int32_t fd, int32_t events);
/* [owner] Watches for the end of a process. Returns the pidfd, which is closed when the watcher stops. */
EVINT_API int32_t evint_pidfd_start(int32_t loop, int32_t id, int32_t priority, int32_t pid);
/* [owner] `after` may be negative. */
EVINT_API int32_t evint_timer_start(int32_t loop, int32_t id, int32_t priority, double after, double repeat);
/* [owner] */
EVINT_API int32_t evint_timer_remaining(int32_t loop, int32_t id, double *ms);
/* [owner] Without an interval, `offset` is the time to fire at. */
EVINT_API int32_t evint_periodic_start(int32_t loop, int32_t id, int32_t priority, double offset,
                                       double interval, int32_t rescheduled);
/* [owner] Returns 0, and leaves `at` alone, if it has stopped. */
EVINT_API int32_t evint_periodic_at(int32_t loop, int32_t id, double *at);
/* [owner] `event` is EV_IDLE, EV_PREPARE, EV_CHECK or EV_FORK. */
EVINT_API int32_t evint_phase_start(int32_t loop, int32_t id, int32_t priority, int32_t event);

/* [owner] An async handle is an interrupt on a loop's queue. Async and signal watchers are made of these. */
EVINT_API int32_t evint_async_open(int32_t loop);
/* [owner] */
EVINT_API int32_t evint_async_close(int32_t loop, int32_t async);
/* [owner] Starts a watcher that reports `event` for each raise of the handle. */
EVINT_API int32_t evint_async_start(int32_t loop, int32_t id, int32_t priority, int32_t async, int32_t event);

/* dev, ino, mode, nlink (0: no such file), uid, gid, rdev, size, atime, mtime, ctime */
#define EVINT_STAT_FIELDS 11

/* [owner] */
EVINT_API int32_t evint_stat_start(int32_t loop, int32_t id, int32_t priority, const char *path, double interval);
/* [owner] */
EVINT_API int32_t evint_stat_read(int32_t loop, int32_t id, int32_t refresh, double *current_and_previous);
/* [thread-safe] */
EVINT_API int32_t evint_stat_path(const char *path, double *current);

/* ---- Children. A `change` is three int32_t: the pid, a CLD_* code, and the exit code or signal. */

/* [thread-safe] Returns 1 for a change, else 0. Reaps nothing. A pid of 0 is any child; `pidfd` may be -1.
 * Fails with ESRCH if the process is gone with its status, and with ECHILD if it is someone else's. */
EVINT_API int32_t evint_child_peek(int32_t pid, int32_t pidfd, int32_t trace, int32_t *change);
/* [thread-safe] 1 if the runtimes can hold a pidfd for each child that they wait for. */
EVINT_API int32_t evint_child_has_pidfds(void);
/* [thread-safe] As evint_child_list(), for the ended children to which a pidfd other than evint's refers. */
EVINT_API int32_t evint_child_list_awaited(int32_t *pids, int32_t capacity);
/* [thread-safe] For a child that has ended: 1 if this thread is its parent, and 0 if another is. */
EVINT_API int32_t evint_child_is_own(int32_t pid);
/* [thread-safe] */
EVINT_API int32_t evint_child_reap(int32_t pid);
/* [thread-safe] Returns the number of children, which may be above `capacity`. */
EVINT_API int32_t evint_child_list(int32_t *pids, int32_t capacity);
/* [signal-safe] A cursor past all that SIGCHLD has reported so far. It may be negative. */
EVINT_API int32_t evint_child_notice_cursor(void);
/* [signal-safe] Returns 1 and advances the cursor, or 0. */
EVINT_API int32_t evint_child_notice_next(int32_t *cursor, int32_t *change);

#endif
