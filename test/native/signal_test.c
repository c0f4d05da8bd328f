#include <signal.h>
#include <sys/syscall.h>

#include "runner.h"

static void (*handler_of(int number))(int) {
  struct sigaction action;
  sigaction(number, NULL, &action);
  return action.sa_handler;
}

static int32_t subscribed(int32_t context, int number, int32_t options) {
  int32_t interrupt = evint_interrupt_open(context);
  evint_interrupt_configure(interrupt, options, -1);
  CHECK(evint_signal_subscribe(interrupt, number, false) == 0);
  return interrupt;
}

TEST(different_signals_do_not_merge) {
  int32_t interrupt = subscribed(evint_context_open(), SIGUSR2, 0);
  evint_signal_subscribe(interrupt, SIGUSR1, false);
  raise(SIGUSR2);
  raise(SIGUSR2);
  raise(SIGUSR1);
  CHECK(evint_interrupt_take(interrupt) == SIGUSR2 && evint_interrupt_take(interrupt) == SIGUSR1);
  CHECK(evint_interrupt_take(interrupt) == 0);
}

static volatile sig_atomic_t oldest_calls, library_calls;
static struct sigaction under_library;

static void oldest(int number) { oldest_calls += number == SIGUSR2; }

static void library(int number, siginfo_t *info, void *machine_context) {
  library_calls++;
  under_library.sa_sigaction(number, info, machine_context);
}

static void install_library(void) {
  sigaction(SIGUSR2, &(struct sigaction){.sa_sigaction = library, .sa_flags = SA_SIGINFO}, &under_library);
}

TEST(a_library_that_chains_back_is_called_once) {
  signal(SIGUSR2, oldest);
  int32_t interrupt = subscribed(evint_context_open(), SIGUSR2, 0);
  for (int round = 1; round <= 12; round++) {
    install_library();
    evint_signal_reclaim(SIGUSR2);
    raise(SIGUSR2);
    CHECK(library_calls == round && oldest_calls == round && evint_interrupt_take(interrupt) == SIGUSR2);
  }
  evint_interrupt_close(interrupt);
  raise(SIGUSR2);
  CHECK(library_calls == 13 && oldest_calls == 13);
}

TEST(hysteresis_ignores_only_while_every_user_wants_it) {
  int32_t context = evint_context_open(), calm = subscribed(context, SIGUSR2, EVINT_OPTION_HYSTERESIS);
  raise(SIGUSR2);
  CHECK(handler_of(SIGUSR2) == SIG_IGN);
  CHECK(evint_interrupt_take(calm) == SIGUSR2 && handler_of(SIGUSR2) != SIG_IGN);
  int32_t eager = subscribed(context, SIGUSR2, 0);
  raise(SIGUSR2);
  CHECK(handler_of(SIGUSR2) != SIG_IGN);
  evint_interrupt_close(eager);
  raise(SIGUSR2);
  evint_interrupt_close(calm);
  CHECK(handler_of(SIGUSR2) == SIG_DFL);
}

static void *hook_and_unhook(void *unused) {
  int32_t context = evint_context_open();
  for (int i = 0; i < 200; i++) {
    int32_t interrupt = subscribed(context, SIGUSR2, 0);
    raise(SIGUSR2);
    CHECK(await_value(context, interrupt) == SIGUSR2);
    evint_interrupt_close(interrupt);
  }
  return unused;
}

TEST(threads_share_a_signal) {
  signal(SIGUSR2, SIG_IGN);
  int32_t keeper = subscribed(evint_context_open(), SIGUSR2, 0);
  pthread_t threads[3];
  for (int i = 0; i < 3; i++) pthread_create(&threads[i], NULL, hook_and_unhook, NULL);
  for (int i = 0; i < 3; i++) pthread_join(threads[i], NULL);
  evint_interrupt_close(keeper);
  CHECK(handler_of(SIGUSR2) == SIG_IGN);
}

static atomic_bool flooding;

static void *queue_matching_pairs(void *unused) {
  for (int pid = 1; atomic_load(&flooding); pid = pid % 1000 + 1) {
    siginfo_t info = {.si_signo = SIGUSR2, .si_code = SI_QUEUE};
    info.si_pid = pid;
    info.si_uid = (uid_t)pid;
    info.si_value.sival_int = pid;
    syscall(SYS_rt_tgsigqueueinfo, (long)getpid(), syscall(SYS_gettid), (long)SIGUSR2, &info, 0L, 0L);
  }
  return unused;
}

TEST(a_sender_is_never_a_mixture_of_two) {
  int32_t context = evint_context_open(), interrupt = subscribed(context, SIGUSR2, 0), sender[3];
  pthread_t threads[2];
  atomic_store(&flooding, true);
  for (int i = 0; i < 2; i++) CHECK(pthread_create(&threads[i], NULL, queue_matching_pairs, NULL) == 0);
  for (double end = evint_now() + 500; evint_now() < end;) {
    CHECK(await_value(context, interrupt) == SIGUSR2 && evint_signal_sender(interrupt, sender) == SIGUSR2);
    CHECK(sender[0] > 0 && sender[1] == sender[0] && sender[2] == sender[0]);
  }
  atomic_store(&flooding, false);
  for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
}
