/* Plain libev, as the model that test/loop/model_test.js holds evint's loops against. */
#include <ev.h>
#include <stdint.h>
#include <string.h>

enum kind { IDLE, PREPARE, CHECK, IO, DUE_TIMER, DISTANT_TIMER };
enum verb { NOTHING, START, STOP, FEED, CLEAR, PRIORITY, RUN, INVOKE_PENDING };

#define WATCHERS 16
#define LOG_SIZE 4096

static struct entry {
  union ev_any_watcher ev;
  enum kind kind;
  int32_t reaction[3];
} entries[WATCHERS];

static struct ev_loop *loop;
static int32_t calls[LOG_SIZE], call_count;

void oracle_do(enum verb verb, int id, int number);

static void on_event(struct ev_loop *unused, ev_watcher *watcher, int events) {
  (void)unused;
  struct entry *entry = (struct entry *)watcher;
  if (call_count < LOG_SIZE) {
    calls[call_count++] = (int32_t)(entry - entries);
    calls[call_count++] = events;
  }
  enum verb verb = entry->reaction[0];
  entry->reaction[0] = NOTHING;
  oracle_do(verb, entry->reaction[1], entry->reaction[2]);
}

void oracle_reset(int backend) {
  if (loop) ev_loop_destroy(loop);
  loop = ev_loop_new((unsigned)backend | EVFLAG_NOENV);
  memset(entries, 0, sizeof entries);
  call_count = 0;
}

void oracle_define(int id, enum kind kind, int fd) {
  entries[id].kind = kind;
  ev_init(&entries[id].ev.w, on_event);
  if (kind == IO) ev_io_set(&entries[id].ev.io, fd, EV_WRITE);
}

/* What the watcher's next callback does. */
void oracle_react(int id, const int32_t *reaction) { memcpy(entries[id].reaction, reaction, 3 * sizeof *reaction); }

static void start(struct entry *entry) {
  if (ev_is_active(&entry->ev.w)) return;
  switch (entry->kind) {
  case IDLE: ev_idle_start(loop, &entry->ev.idle); break;
  case PREPARE: ev_prepare_start(loop, &entry->ev.prepare); break;
  case CHECK: ev_check_start(loop, &entry->ev.check); break;
  case IO: ev_io_start(loop, &entry->ev.io); break;
  default:
    ev_now_update(loop);
    ev_timer_set(&entry->ev.timer, entry->kind == DUE_TIMER ? 0 : 1e6, 0);
    ev_timer_start(loop, &entry->ev.timer);
  }
}

static void stop(struct entry *entry) {
  switch (entry->kind) {
  case IDLE: ev_idle_stop(loop, &entry->ev.idle); break;
  case PREPARE: ev_prepare_stop(loop, &entry->ev.prepare); break;
  case CHECK: ev_check_stop(loop, &entry->ev.check); break;
  case IO: ev_io_stop(loop, &entry->ev.io); break;
  default: ev_timer_stop(loop, &entry->ev.timer);
  }
}

/* A timer keeps its schedule, and so whatever is pending. The others start afresh, as in Perl's EV. */
static void set_priority(struct entry *entry, int priority) {
  int restarts = ev_is_active(&entry->ev.w) && entry->kind != DUE_TIMER && entry->kind != DISTANT_TIMER;
  int events = ev_clear_pending(loop, &entry->ev.w);
  if (restarts) stop(entry);
  ev_set_priority(&entry->ev.w, priority);
  if (restarts) start(entry);
  else if (events) ev_feed_event(loop, &entry->ev.w, events);
}

void oracle_do(enum verb verb, int id, int number) {
  struct entry *entry = &entries[id];
  switch (verb) {
  case NOTHING: break;
  case START: start(entry); break;
  case STOP: stop(entry); break;
  case FEED: ev_feed_event(loop, &entry->ev.w, EV_CUSTOM); break;
  case CLEAR: ev_clear_pending(loop, &entry->ev.w); break;
  case PRIORITY: set_priority(entry, number); break;
  case RUN: ev_run(loop, EVRUN_NOWAIT); break;
  case INVOKE_PENDING: ev_invoke_pending(loop); break;
  }
}

/* 1 for active, plus 2 for pending. */
int oracle_state(int id) { return !!ev_is_active(&entries[id].ev.w) + 2 * !!ev_is_pending(&entries[id].ev.w); }

/* Moves out the pairs of id and events since the last call, and returns the count of numbers. */
int oracle_calls(int32_t *into) {
  int count = call_count;
  memcpy(into, calls, (size_t)count * sizeof *calls);
  call_count = 0;
  return count;
}
