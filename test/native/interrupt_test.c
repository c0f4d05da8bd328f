#include <fcntl.h>
#include <sched.h>
#include <sys/eventfd.h>
#include <sys/wait.h>

#include "runner.h"

#define SENDERS 4

static void *_Atomic target;
static atomic_bool stopping;
static pthread_t senders[SENDERS];

static void *send_until_stopped(void *unused) {
  for (int value = 1; !atomic_load(&stopping); value = value % 1000 + 1) {
    evint_interrupt_raise(atomic_load(&target), value);
    if (value == 1000) sched_yield();
  }
  return unused;
}

static void start_senders(void) {
  for (int i = 0; i < SENDERS; i++) CHECK(pthread_create(&senders[i], NULL, send_until_stopped, NULL) == 0);
}

static void stop_senders(void) {
  atomic_store(&stopping, true);
  for (int i = 0; i < SENDERS; i++) pthread_join(senders[i], NULL);
}

TEST(raises_merge_and_are_collected_oldest_first) {
  int32_t context = evint_context_open(), first = evint_interrupt_open(context), second = evint_interrupt_open(context);
  errno = EDOM;
  evint_interrupt_raise(token_of(second), 5);
  evint_interrupt_raise(token_of(first), 0);
  evint_interrupt_raise(token_of(second), -7);
  CHECK(errno == EDOM);
  int32_t *pending = evint_context_pending(context);
  CHECK(*pending && evint_context_collect(context) == (second | EVINT_MORE_RAISED) && !*pending);
  CHECK(evint_context_next(context) == first && evint_context_next(context) == -ENOENT);
  CHECK(evint_interrupt_take(second) == -7 && evint_interrupt_take(first) == 1 && evint_interrupt_take(first) == 0);
}

TEST(the_wakeup_is_sent_once_until_acknowledged) {
  int32_t context = evint_context_open(), interrupt = evint_interrupt_open(context);
  char bytes[8];
  for (int round = 0; round < 2; round++) {
    for (int i = 0; i < 5; i++) {
      evint_interrupt_raise(token_of(interrupt), 1);
      evint_context_collect(context);
    }
    CHECK(read(evint_context_wakeup_fd(context), bytes, sizeof bytes) == 1);
    evint_context_acknowledge(context);
  }
}

TEST(an_old_token_reaches_nothing) {
  int32_t context = evint_context_open(), old = evint_interrupt_open(context);
  void *token = token_of(old);
  evint_interrupt_close(old);
  bool reused = false;
  for (int i = 0; i < 2000; i++) {
    int32_t fresh = evint_interrupt_open(context);
    reused |= fresh == old;
    evint_interrupt_raise(token, 1);
    evint_pipe_signal(token_of(fresh));
    CHECK(evint_interrupt_take(fresh) == 0);
    evint_interrupt_close(fresh);
  }
  CHECK(reused);
  evint_interrupt_raise(NULL, 1);
  evint_interrupt_raise((void *)UINTPTR_MAX, 1);
}

TEST(closing_under_fire_never_writes_to_a_reused_descriptor) {
  int32_t context = evint_context_open();
  start_senders();
  for (int i = 0; i < 300; i++) {
    int32_t interrupt = evint_interrupt_open(context), pipe = evint_pipe_open(context, true);
    int number = evint_pipe_fd(pipe, 1);
    evint_interrupt_configure(interrupt, 0, pipe);
    atomic_store(&target, token_of(interrupt));
    await_value(context, interrupt);
    evint_pipe_close(pipe);
    int reused = eventfd(0, EFD_NONBLOCK);
    evint_interrupt_take(interrupt);
    evint_interrupt_close(interrupt);
    CHECK(reused == number && !is_readable(reused, 0));
    close(reused);
  }
  stop_senders();
}

static void *raise_once(void *token) {
  evint_interrupt_raise(token, 1);
  return NULL;
}

static atomic_bool emptying;

static void *empty_later(void *fd) {
  static char bytes[65536];
  usleep(300000);
  atomic_store(&emptying, true);
  CHECK(read(*(int *)fd, bytes, sizeof bytes) > 0);
  return NULL;
}

TEST(closing_waits_for_a_sender_that_is_inside) {
  int ends[2];
  CHECK(pipe2(ends, O_NONBLOCK) == 0);
  int32_t context = evint_context_open(), interrupt = evint_interrupt_open(context);
  evint_interrupt_configure(interrupt, 0, evint_pipe_borrow(context, ends[0], ends[1]));
  /* A pipe that is full and has been made blocking holds the sender inside. */
  for (char page[4096] = ""; write(ends[1], page, sizeof page) > 0;) {}
  fcntl(ends[1], F_SETFL, 0);
  pthread_t sender, reader;
  CHECK(pthread_create(&sender, NULL, raise_once, token_of(interrupt)) == 0);
  while (!atomic_load((_Atomic uint64_t *)evint_interrupt_state(interrupt))) sched_yield();
  CHECK(pthread_create(&reader, NULL, empty_later, &ends[0]) == 0);
  CHECK(evint_interrupt_close(interrupt) == 0 && atomic_load(&emptying));
  pthread_join(sender, NULL);
  pthread_join(reader, NULL);
}

static void *count_up(void *token) {
  for (int value = 1; value <= 100000; value++) evint_interrupt_raise(token, value);
  return NULL;
}

TEST(the_last_raise_is_never_lost) {
  int32_t context = evint_context_open(), interrupt = evint_interrupt_open(context);
  pthread_t thread;
  pthread_create(&thread, NULL, count_up, token_of(interrupt));
  for (int32_t last = 0, value; last < 100000; last = value) {
    value = await_value(context, interrupt);
    CHECK(value > last);
  }
  pthread_join(thread, NULL);
}

TEST(a_deadline_is_never_early) {
  int32_t context = evint_context_open();
  _Atomic int32_t *pending = evint_context_pending(context);
  CHECK(evint_context_set_deadline(context, evint_now() + 1e6) == 0);
  double at = evint_now() + 5;
  evint_context_set_deadline(context, at);
  while (!*pending) evint_context_sleep(context, 1e9);
  CHECK(evint_now() >= at);
}

TEST(the_notice_of_a_limit_is_never_early) {
  int ends[2];
  char line[400];
  int standard_error = dup(STDERR_FILENO);
  int32_t context = evint_context_open();
  CHECK(pipe(ends) == 0 && dup2(ends[1], STDERR_FILENO) == STDERR_FILENO);
  double at = evint_now() + 5;
  evint_context_set_limit(context, at);
  ssize_t length = read(ends[0], line, sizeof line);
  dup2(standard_error, STDERR_FILENO);
  CHECK(length > 0 && line[length - 1] == '\n' && evint_now() >= at + 200);
}

static void *leave_everything_open(void *unused) {
  int32_t context = evint_context_open(), interrupt = evint_interrupt_open(context), loop = evint_loop_open(context, 0);
  CHECK(evint_pipe_open(context, false) >= 0 && evint_context_set_deadline(context, evint_now() + 1e6) == 0);
  CHECK(evint_timer_start(loop, 0, 0, 0, 1) == 0 && evint_stat_start(loop, 1, 0, "/tmp", 0) == 0);
  CHECK(evint_async_open(loop) >= 0 && evint_thread_resume(loop, interrupt) == 0);
  atomic_store(&target, token_of(interrupt));
  await_value(context, interrupt);
  return unused;
}

TEST(a_thread_that_ends_releases_all_it_owns) {
  int before = count_descriptors();
  start_senders();
  for (int i = 0; i < 20; i++) {
    pthread_t thread;
    pthread_create(&thread, NULL, leave_everything_open, NULL);
    pthread_join(thread, NULL);
  }
  stop_senders();
  CHECK(count_descriptors() == before);
}

/* Leaving by exec spares the leak checkers the threads that this process never had. */
static void leave_forked_child(void) {
  execl("/bin/true", "true", NULL);
  _exit(0);
}

TEST(a_forked_child_can_close_what_senders_were_inside) {
  int32_t context = evint_context_open(), interrupt = evint_interrupt_open(context);
  atomic_store(&target, token_of(interrupt));
  start_senders();
  for (int i = 0; i < 5; i++) {
    await_value(context, interrupt);
    pid_t child = fork_or_fail();
    if (child == 0) {
      alarm(20);
      CHECK(evint_interrupt_close(interrupt) == 0);
      leave_forked_child();
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
  }
  stop_senders();
}

static atomic_bool raising;

/* fork() holds a thread up at its next write to memory, which with these delays is anywhere in a raise. */
static void *raise_on_request(void *token) {
  for (unsigned turn = 0; !atomic_load(&stopping);) {
    if (!atomic_load(&raising)) {
      sched_yield();
      continue;
    }
    for (double end = evint_now() + turn++ % 200 / 1e3; evint_now() < end;) {}
    evint_interrupt_raise(token, 1);
    atomic_store(&raising, false);
  }
  return NULL;
}

static int32_t take_if_posted(int32_t context, int32_t interrupt) {
  return evint_context_collect(context) == interrupt ? evint_interrupt_take(interrupt) : 0;
}

TEST(a_forked_child_hears_and_closes_what_was_being_raised) {
  int32_t context = evint_context_open(), interrupt = evint_interrupt_open(context);
  pthread_t sender;
  CHECK(pthread_create(&sender, NULL, raise_on_request, token_of(interrupt)) == 0);
  double end = evint_now() + 3000;
  for (int round = 0; round < 3000 && evint_now() < end; round++) {
    take_if_posted(context, interrupt);
    atomic_store(&raising, true);
    pid_t child = fork_or_fail();
    if (child == 0) {
      if (round % 2) {
        /* A value that is there has been posted, and so is the next. */
        take_if_posted(context, interrupt);
        CHECK(evint_interrupt_take(interrupt) == 0);
        evint_interrupt_raise(token_of(interrupt), 2);
        CHECK(take_if_posted(context, interrupt) == 2);
      }
      CHECK(evint_interrupt_close(interrupt) == 0);
      leave_forked_child();
    }
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    while (atomic_load(&raising)) sched_yield();
  }
  atomic_store(&stopping, true);
  pthread_join(sender, NULL);
}

static void *open_and_close_contexts(void *unused) {
  int before = count_descriptors();
  for (int round = 0; round < 3; round++) {
    int32_t older = evint_context_open(), newer = evint_context_open();
    void *token = token_of(evint_interrupt_open(older));
    CHECK(evint_context_set_deadline(newer, evint_now() + 1e6) == 0);
    evint_context_close_all();
    evint_interrupt_raise(token, 1);
    CHECK(!evint_context_pending(older) && !evint_context_pending(newer));
    CHECK(count_descriptors() == before);
  }
  return unused;
}

TEST(closing_all_contexts_spares_those_of_other_threads) {
  int32_t context = evint_context_open();
  pthread_t thread;
  CHECK(pthread_create(&thread, NULL, open_and_close_contexts, NULL) == 0);
  pthread_join(thread, NULL);
  CHECK(evint_context_pending(context));
}

TEST(a_notice_is_first_once_and_none_is_lost) {
  char text[16];
  for (int i = 0; i < 3000; i++) {
    snprintf(text, sizeof text, "notice %d", i);
    CHECK(evint_is_first_notice(text));
  }
  CHECK(!evint_is_first_notice("notice 0") && !evint_is_first_notice("notice 999"));
}
