#include "interrupt/signal_chain.h"

#include <link.h>

#include "base/system.h"

/* No user-space address has these bits. */
#define TAKES_SIGINFO ((uintptr_t)1 << 63)
#define PASS_ON ((uintptr_t)1 << 62)
#define RUNTIMES ((uintptr_t)1 << 61)

/* The kernel blocks a signal during its handler, so a second entry on one thread comes from the chain. */
static THREAD_LOCAL struct call {
  int number, depth;
  uintptr_t frame;
  bool called_back;
} call_in_progress;

static bool is_function(uintptr_t handler) { return handler != (uintptr_t)SIG_DFL && handler != (uintptr_t)SIG_IGN; }

/* The first object that dl_iterate_phdr() visits is the executable, and any result but 0 stops it. */
static int executable_holds(struct dl_phdr_info *object, size_t size, void *address) {
  (void)size;
  for (int i = 0; i < object->dlpi_phnum; i++) {
    const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
    uintptr_t offset = (uintptr_t)address - (object->dlpi_addr + segment->p_vaddr);
    if (segment->p_type == PT_LOAD && offset < segment->p_memsz) return 1;
  }
  return -1;
}

static bool is_runtimes(uintptr_t handler) { return dl_iterate_phdr(executable_holds, (void *)handler) > 0; }

/* Bun has such a handler on a terminal: it restores the terminal's modes, and then ends the process. */
static bool is_runtimes_exit(const struct sigaction *action) {
  return action->sa_flags & SA_RESETHAND && is_runtimes((uintptr_t)action->sa_handler);
}

static void append(struct signal_chain *chain, int *length, struct sigaction action, uintptr_t marks) {
  uintptr_t handler = (uintptr_t)action.sa_handler;
  if (is_runtimes_exit(&action)) handler = (uintptr_t)SIG_DFL;
  else if (is_runtimes(handler)) handler = chain->bypass_runtime ? (uintptr_t)SIG_IGN : handler | RUNTIMES;
  if (is_function(handler)) handler |= marks | (action.sa_flags & SA_SIGINFO ? TAKES_SIGINFO : 0);
  chain->displaced[*length] = action;
  atomic_store(&chain->handlers[(*length)++], handler);
}

static void keep(struct signal_chain *chain, int *length, int position) {
  append(chain, length, chain->displaced[position], atomic_load(&chain->handlers[position]) & PASS_ON);
}

static void remember(struct signal_chain *chain, const struct sigaction *action, bool displaced_ours) {
  uintptr_t handler = (uintptr_t)action->sa_handler;
  /* Nothing older can be reached through SIG_DFL or SIG_IGN. */
  int older = is_function(handler) ? atomic_load(&chain->length) : 0;
  int length = 0;
  for (int i = older == CHAIN_LENGTH; i < older; i++) {
    if (chain->displaced[i].sa_handler != action->sa_handler) keep(chain, &length, i);
  }
  /* Bun's handler calls none that it displaced, which would silence those that were behind ours. */
  append(chain, &length, *action, displaced_ours && is_runtimes(handler) ? PASS_ON : 0);
  atomic_store(&chain->length, length);
}

static int put_in_front(struct signal_chain *chain, int number, signal_handler ours) {
  const struct sigaction *behind = &chain->displaced[atomic_load(&chain->length) - 1];
  struct sigaction action = {.sa_sigaction = ours, .sa_flags = SA_SIGINFO | SA_RESTART | SA_ONSTACK};
  /* A process that ignores SIGCHLD relies on the kernel to reap its children. */
  if (number == SIGCHLD && (behind->sa_handler == SIG_IGN || behind->sa_flags & SA_NOCLDWAIT)) {
    action.sa_flags |= SA_NOCLDWAIT;
  }
  /* A library may use its signal to break out of a system call. */
  if (is_function((uintptr_t)behind->sa_handler) && !is_runtimes((uintptr_t)behind->sa_handler)) {
    action.sa_flags &= behind->sa_flags | ~SA_RESTART;
  }
  action.sa_mask = behind->sa_mask;
  return sigaction(number, &action, NULL) < 0 ? fail("sigaction") : 0;
}

int chain_install(struct signal_chain *chain, int number, signal_handler ours, bool was_in_use) {
  struct sigaction found;
  if (sigaction(number, NULL, &found) < 0) return fail("sigaction");
  if (found.sa_sigaction != ours) remember(chain, &found, was_in_use);
  /* A library that saves and restores a handler with signal() drops its flags. */
  else if (found.sa_flags & SA_SIGINFO) return 0;
  return put_in_front(chain, number, ours);
}

void chain_forget_runtime(struct signal_chain *chain) {
  int length = 0;
  for (int i = 0; i < atomic_load(&chain->length); i++) {
    if (!(atomic_load(&chain->handlers[i]) & RUNTIMES)) keep(chain, &length, i);
  }
  if (length == 0) append(chain, &length, (struct sigaction){.sa_handler = SIG_DFL}, 0);
  atomic_store(&chain->length, length);
}

static bool is_installed(int number, signal_handler ours) {
  struct sigaction found;
  return sigaction(number, NULL, &found) == 0 && found.sa_sigaction == ours;
}

void chain_uninstall(struct signal_chain *chain, int number, signal_handler ours) {
  int length = atomic_load(&chain->length);
  /* Someone who displaced ours keeps the signal, and reaches the older handlers through us. */
  if (!length || !is_installed(number, ours)) return;
  sigaction(number, &chain->displaced[length - 1], NULL);
  /* The oldest stays, for a delivery to us that is already under way on another thread. */
  if (length > 1) atomic_store(&chain->length, length - 1);
}

int chain_is_foreign(struct signal_chain *chain, int number, signal_handler ours) {
  struct sigaction found;
  if (sigaction(number, NULL, &found) < 0) return fail("sigaction");
  if (found.sa_sigaction == ours) found = chain->displaced[atomic_load(&chain->length) - 1];
  return is_runtimes_exit(&found) || (found.sa_handler != SIG_DFL && !is_runtimes((uintptr_t)found.sa_handler));
}

bool chain_is_calling(int number) {
  /* A handler that left by siglongjmp() leaves its mark behind, but not its frame above ours. */
  uintptr_t below_mark = call_in_progress.frame - (uintptr_t)__builtin_frame_address(0);
  return call_in_progress.number == number && below_mark > 0 && below_mark < 32768;
}

static uintptr_t handler_at(struct signal_chain *chain, int depth) {
  int position = atomic_load(&chain->length) - 1 - depth;
  return position < 0 ? (uintptr_t)SIG_IGN : atomic_load(&chain->handlers[position]);
}

void chain_call(struct signal_chain *chain, int number, siginfo_t *info, void *machine_context) {
  struct call outer = call_in_progress;
  bool is_callback = chain_is_calling(number);
  uintptr_t entry;
  for (int depth = is_callback ? outer.depth + 1 : 0; is_function(entry = handler_at(chain, depth)); depth++) {
    uintptr_t handler = entry & ~(TAKES_SIGINFO | PASS_ON | RUNTIMES);
    call_in_progress = (struct call){number, depth, (uintptr_t)&outer, false};
    if (entry & TAKES_SIGINFO) ((signal_handler)handler)(number, info, machine_context);
    else ((void (*)(int))handler)(number);
    if (call_in_progress.called_back || !(entry & PASS_ON)) break;
  }
  outer.called_back |= is_callback;
  call_in_progress = outer;
}

bool chain_starts_with_runtime(struct signal_chain *chain) { return handler_at(chain, 0) & RUNTIMES; }

bool chain_hides_default(struct signal_chain *chain, int number, signal_handler ours) {
  return handler_at(chain, 0) == (uintptr_t)SIG_DFL && is_installed(number, ours);
}

void take_default_action(int number) {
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
