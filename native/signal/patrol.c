#include "signal/patrol.h"

#include "base/system.h"

#define INTERVAL 0.05

static struct {
  bool (*is_needed)(void);
  void (*round)(void);
  bool is_running;
  unsigned fork_epoch;
} patrol;

static bool goes_on(void) {
  process_lock();
  bool is_needed = patrol.is_running = patrol.is_needed();
  process_unlock();
  return is_needed;
}

static void walk(void *unused) {
  (void)unused;
  for (pause_for(INTERVAL); goes_on(); pause_for(INTERVAL)) patrol.round();
}

int patrol_start(bool (*is_needed)(void), void (*round)(void)) {
  if (patrol.is_running && patrol.fork_epoch == fork_epoch) return 0;
  patrol.is_needed = is_needed;
  patrol.round = round;
  pthread_t thread;
  int result = thread_start(&thread, "evint-signals", walk, NULL);
  if (result < 0) return result;
  pthread_detach(thread);
  patrol.is_running = true;
  patrol.fork_epoch = fork_epoch;
  return 0;
}
