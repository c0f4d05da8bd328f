/* How soon the kernel wakes a thread that does nothing else. `size` is a time in microseconds. */
#include <poll.h>
#include <stdio.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "probe.h"
#include "serve.h"

static int timer;
static int32_t pair[2];

static void set_up_timerfd(void) {
  timer = timerfd_create(CLOCK_MONOTONIC, 0);
  require(timer >= 0, "timerfd_create");
}

static void time_timerfd(void) {
  for (int i = 0; i < operations; i++) {
    uint64_t expiries;
    double start = probe_now_ns();
    require(timerfd_settime(timer, 0, &(struct itimerspec){.it_value.tv_nsec = size * 1000L}, NULL) == 0, "settime");
    require(read(timer, &expiries, sizeof expiries) > 0, "read");
    printf("%g ", (probe_now_ns() - start) / 1e3 - size);
  }
}

static void set_up_poll(void) {
  probe_open_pairs(pair, 1);
  sender_use_descriptor(pair[1]);
}

static void time_poll(void) {
  sender_start(operations, size);
  for (int i = 0; i < operations; i++) {
    require(poll(&(struct pollfd){.fd = pair[0], .events = POLLIN}, 1, -1) == 1, "poll");
    double latency = sender_arrived();
    probe_read_byte(pair[0]);
    printf("%g ", latency);
  }
  sender_join();
}

const struct job jobs[] = {{"timerfd", set_up_timerfd, time_timerfd}, {"poll", set_up_poll, time_poll}, {0}};
