#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <unistd.h>

#include "probe.h"

static void (*send_one)(void);
static void (*func)(void *, int);
static int (*push)(void *, const void *, size_t);
static void *arg;
static int signal_number, descriptor, total, gap;
static pthread_t thread;
static _Atomic double sent_at;
static atomic_int arrivals;

static void call(void) { func(arg, 1); }
static void push_record(void) { push(arg, (int64_t[2]){0}, 16); }
static void send_signal(void) { require(kill(getpid(), signal_number) == 0, "kill"); }
static void write_byte(void) { probe_write_byte(descriptor); }

void sender_use_call(uint64_t func_address, uint64_t arg_address) {
  func = (void (*)(void *, int))func_address;
  arg = (void *)arg_address;
  send_one = call;
}

void sender_use_push(uint64_t func_address, uint64_t arg_address) {
  push = (int (*)(void *, const void *, size_t))func_address;
  arg = (void *)arg_address;
  send_one = push_record;
}

void sender_use_signal(int32_t signal) {
  signal_number = signal;
  send_one = send_signal;
}

void sender_use_descriptor(int32_t fd) {
  descriptor = fd;
  send_one = write_byte;
}

static void await_arrivals(int count) {
  do {
    if (gap) usleep(gap);
  } while (atomic_load(&arrivals) < count);
}

/* A harmless system call that stands out in a trace. */
static void mark(const char *name) { (void)!access(name, F_OK); }

static void *send_all(void *unused) {
  /* Handling its own signal would spare this thread the crossing that is being timed. */
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);

  await_arrivals(0);
  for (int sent = 1; sent <= total; sent++) {
    atomic_store(&sent_at, probe_now_ns());
    send_one();
    await_arrivals(sent);
    if (sent == 1) mark("after-first-event");
    if (sent == total - 1) mark("before-last-event");
  }
  return unused;
}

void sender_start(int32_t count, int32_t gap_us) {
  total = count;
  gap = gap_us;
  atomic_store(&arrivals, 0);
  require(pthread_create(&thread, NULL, send_all, NULL) == 0, "pthread_create");
}

double sender_arrived(void) {
  double now = probe_now_ns();
  double latency = (now - atomic_load(&sent_at)) / 1e3;
  atomic_fetch_add(&arrivals, 1);
  return latency;
}

void sender_join(void) { pthread_join(thread, NULL); }
