/* A library that streams messages from its threads, and whose long calls can be cancelled. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "include/evint_signal.h"

#define MAX_PUSHERS 16

static evint_push_func push;
static void *push_arg;
static pthread_t pushers[MAX_PUSHERS];
static int pusher_count, each_pushes, longest, gap_us;
static atomic_int accepted, last_refusal;

int push_now(evint_push_func func, void *arg, const void *data, int length) { return func(arg, data, (size_t)length); }

/* A message has its sender and its serial number, and then a length and a filling that follow from the latter. */
static int push_numbered(int32_t sender, int32_t serial) {
  unsigned char message[8 + 256];
  size_t filling = longest ? (size_t)serial * 7 % (size_t)longest : 0;
  memcpy(message, (int32_t[]){sender, serial}, 8);
  memset(message + 8, serial, filling);
  int result = push(push_arg, message, 8 + filling);
  if (result == 0) atomic_fetch_add(&accepted, 1);
  else atomic_store(&last_refusal, result);
  return result;
}

static void *push_all(void *sender) {
  for (int serial = 0; serial < each_pushes && push_numbered((int32_t)(intptr_t)sender, serial) == 0; serial++) {
    if (gap_us) usleep((useconds_t)gap_us);
  }
  return NULL;
}

/* Each thread stops at its first refusal. */
void start_pushers(evint_push_func func, void *arg, int threads, int messages, int longest_filling, int gap) {
  push = func, push_arg = arg, pusher_count = threads, each_pushes = messages, longest = longest_filling, gap_us = gap;
  accepted = last_refusal = 0;
  for (intptr_t i = 0; i < threads; i++) pthread_create(&pushers[i], NULL, push_all, (void *)i);
}

static void *push_long(void *unused) {
  static const char message[16384];
  for (int i = 0; i < 10; i++) push(push_arg, message, sizeof message);
  return unused;
}

/* Adds a thread to those that have been started. */
void push_long_ones(void) { pthread_create(&pushers[pusher_count++], NULL, push_long, NULL); }

int pushes_accepted(void) { return accepted; }

/* Returns the latest refusal, or 0. */
int join_pushers(void) {
  while (pusher_count > 0) pthread_join(pushers[--pusher_count], NULL);
  return last_refusal;
}

static double now_ms(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6;
}

/* These long calls return 1 if they were cancelled, and 0 if they took all of `ms`. */
int work_polling(evint_poll_func poll, void *arg, int ms) {
  for (double end = now_ms() + ms; now_ms() < end; usleep(100)) {
    if (poll(arg)) return 1;
  }
  return 0;
}

static int read_word(void *word) { return evint_pending_value(word); }

int work_reading(int32_t *word, int ms) { return work_polling(read_word, word, ms); }

static atomic_int cancellations;
static atomic_bool is_cancelling;

/* It takes as many milliseconds as `arg` says. */
static void cancel(void *arg) {
  is_cancelling = true;
  usleep((useconds_t)(uintptr_t)arg * 1000);
  cancellations++;
  is_cancelling = false;
}

evint_notify_func cancel_func(void) { return cancel; }
int cancel_count(void) { return cancellations; }
int cancel_is_under_way(void) { return is_cancelling; }

static int has_changed(void *before) { return cancellations != *(int *)before; }

/* As in SQLite, a cancellation from before the call does not count. */
int work_until_cancelled(int ms) { return work_polling(has_changed, &(int){cancellations}, ms); }
