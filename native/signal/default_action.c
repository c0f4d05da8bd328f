#include "signal/default_action.h"

#include <signal.h>
#include <stddef.h>

enum default_effect default_effect_of(int number) {
  switch (number) {
  case SIGCHLD:
  case SIGCONT:
  case SIGURG:
  case SIGWINCH: return DOES_NOTHING;
  case SIGTSTP:
  case SIGTTIN:
  case SIGTTOU: return STOPS_PROCESS;
  default: return ENDS_PROCESS;
  }
}

void raise_unhandled(int number) {
  struct sigaction before, by_default = {.sa_handler = SIG_DFL};
  sigset_t only, mask;
  sigemptyset(&only);
  sigaddset(&only, number);
  if (sigaction(number, &by_default, &before) < 0) return;
  pthread_sigmask(SIG_UNBLOCK, &only, &mask);
  raise(number);
  pthread_sigmask(SIG_SETMASK, &mask, NULL);
  sigaction(number, &before, NULL);
}
