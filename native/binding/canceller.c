#include "binding/canceller.h"

#include <dlfcn.h>
#include <math.h>

#include "base/system.h"

/* In seconds. A call that comes before the library has begun its work is lost, so one is not enough. */
#define REPEAT_INTERVAL 0.004

static void keep_calling(void *argument) {
  struct canceller *canceller = argument;
  pthread_mutex_lock(&canceller->thread.mutex);
  while (!canceller->thread.closing) {
    bool is_due = canceller->is_due;
    if (is_due) {
      pthread_mutex_unlock(&canceller->thread.mutex);
      canceller->func(canceller->arg);
      pthread_mutex_lock(&canceller->thread.mutex);
    }
    if (canceller->thread.closing) break;
    timed_thread_sleep_until(&canceller->thread, is_due ? monotonic_now() + REPEAT_INTERVAL : INFINITY);
  }
  pthread_mutex_unlock(&canceller->thread.mutex);
}

/* Deno unloads a library when the program or the Worker that opened it ends, and the calls go on a little longer. */
static void keep_loaded(void (*func)(void *)) {
  Dl_info library;
  if (dladdr((void *)(uintptr_t)func, &library)) dlopen(library.dli_fname, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
}

int canceller_start(struct canceller *canceller, void (*func)(void *), void *arg) {
  keep_loaded(func);
  canceller->func = func;
  canceller->arg = arg;
  return timed_thread_start(&canceller->thread, "evint-canceller", keep_calling, canceller);
}

void canceller_trigger(struct canceller *canceller) {
  if (!timed_thread_is_running(&canceller->thread)) return;
  pthread_mutex_lock(&canceller->thread.mutex);
  canceller->is_due = true;
  pthread_cond_signal(&canceller->thread.changed);
  pthread_mutex_unlock(&canceller->thread.mutex);
}

void canceller_stop(struct canceller *canceller) { timed_thread_stop(&canceller->thread); }
