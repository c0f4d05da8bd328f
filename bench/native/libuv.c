/* The relay of jobs/loops.ts, on libuv. */
#include <uv.h>

#include "relay.h"

static void on_readable(uv_poll_t *watcher, int, int) {
  if (relay_pass_on((intptr_t)watcher->data)) uv_stop(watcher->loop);
}

static void set_up_relay(void) {
  relay_open();
  uv_poll_t *watchers = calloc(size, sizeof *watchers);
  for (intptr_t pair = 0; pair < size; pair++) {
    uv_poll_t *watcher = &watchers[pair];
    require(uv_poll_init(uv_default_loop(), watcher, ring[2 * pair]) == 0, "uv_poll_init");
    watcher->data = (void *)pair;
    require(uv_poll_start(watcher, UV_READABLE, on_readable) == 0, "uv_poll_start");
  }
}

static void run_loop(void) { uv_run(uv_default_loop(), UV_RUN_DEFAULT); }

static void relay(void) { relay_round(run_loop); }

const struct job jobs[] = {{"relay", set_up_relay, relay}, {0}};
