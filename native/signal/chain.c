#include "signal/chain.h"

#include <link.h>

#include "base/other_threads.h"
#include "base/system.h"
#include "evint.h"

/* Marks on a handler's address. No user-space address has these bits. */
#define TAKES_SIGINFO ((uintptr_t)1 << 63)
#define PASS_ON ((uintptr_t)1 << 62)     /* call the next older handler too, unless this one has done so */
#define RUNTIMES ((uintptr_t)1 << 61)    /* it is the runtime's own, since it lies in the executable */
#define RUNS_ONCE ((uintptr_t)1 << 60)   /* SA_RESETHAND */
#define SKIPS_STOPS ((uintptr_t)1 << 59) /* SA_NOCLDSTOP */
#define ADDRESS (SKIPS_STOPS - 1)

/* Seconds. Far longer than a thread needs from restoring a signal's default action to raising it. */
#define DYING_TIME 0.1

/* The displaced handler that this thread is inside. `depth` counts from the newest. */
static THREAD_LOCAL struct call {
  struct delivery delivery;
  enum audience audience;
  int depth;
  bool chained_back;
} call_in_progress;

static bool is_function(uintptr_t handler) { return handler != (uintptr_t)SIG_DFL && handler != (uintptr_t)SIG_IGN; }

static uintptr_t executable_start = UINTPTR_MAX, executable_end;

/* The first object that dl_iterate_phdr() visits is the executable, and any result but 0 stops it. */
static int measure_executable(struct dl_phdr_info *object, size_t size, void *unused) {
  (void)size, (void)unused;
  for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
    if (segment->p_type != PT_LOAD) continue;
    uintptr_t start = object->dlpi_addr + segment->p_vaddr;
    if (start < executable_start) executable_start = start;
    if (start + segment->p_memsz > executable_end) executable_end = start + segment->p_memsz;
  }
  return 1;
}

__attribute__((constructor)) static void find_executable(void) { dl_iterate_phdr(measure_executable, NULL); }

static bool is_runtimes(uintptr_t handler) {
  return is_function(handler) && handler >= executable_start && handler < executable_end;
}

/* Bun has such a handler on a terminal: it restores the terminal's modes, and then ends the process. */
static bool is_runtimes_exit(const struct sigaction *action) {
  return action->sa_flags & SA_RESETHAND && is_runtimes((uintptr_t)action->sa_handler);
}

static void append(struct signal_chain *chain, int *length, struct sigaction action, uintptr_t marks) {
  uintptr_t handler = is_runtimes_exit(&action) ? (uintptr_t)SIG_DFL : (uintptr_t)action.sa_handler;
  if (is_runtimes(handler)) marks |= RUNTIMES;
  if (action.sa_flags & SA_SIGINFO) marks |= TAKES_SIGINFO;
  if (action.sa_flags & SA_RESETHAND) marks |= RUNS_ONCE;
  if (action.sa_flags & SA_NOCLDSTOP) marks |= SKIPS_STOPS;
  chain->displaced[*length] = action;
  atomic_store(&chain->handlers[(*length)++], is_function(handler) ? handler | marks : handler);
}

/* A library's handler with SA_RESETHAND has become the default action once it has run. */
static struct sigaction action_at(struct signal_chain *chain, int position) {
  const struct sigaction *action = &chain->displaced[position];
  bool has_run = action->sa_flags & SA_RESETHAND && !is_runtimes_exit(action) &&
                 atomic_load(&chain->handlers[position]) == (uintptr_t)SIG_DFL;
  return has_run ? (struct sigaction){.sa_handler = SIG_DFL} : *action;
}

static void keep(struct signal_chain *chain, int *length, int position) {
  append(chain, length, action_at(chain, position), atomic_load(&chain->handlers[position]) & PASS_ON);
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

static uintptr_t handler_at(struct signal_chain *chain, int depth) {
  int position = atomic_load(&chain->length) - 1 - depth;
  return position < 0 ? (uintptr_t)SIG_IGN : atomic_load(&chain->handlers[position]);
}

/*
 * Deno dies of a signal on a thread of its own: that restores the default action, raises the signal, and aborts if
 * it is still alive. Nothing else of Deno's takes its handler away, so finding the default action is the warning.
 */
static bool may_be_dying(struct signal_chain *chain, const struct sigaction *found) {
  return chain->runtime_stays && found->sa_handler == SIG_DFL && chain_starts_with_runtime(chain);
}

/* If the process outlives this, it was a library that restored the default action. */
static void let_runtime_die(void) {
  pause_for(DYING_TIME);
  let_other_threads_run();
}

/* The runtime may begin to die after any look at the action, so only the one that this call replaces counts. */
static int set_action(struct signal_chain *chain, int number, const struct sigaction *action) {
  struct sigaction replaced;
  if (sigaction(number, action, &replaced) < 0) return -1;
  if (!may_be_dying(chain, &replaced)) return 0;
  sigaction(number, &replaced, NULL);
  let_runtime_die();
  return sigaction(number, action, NULL);
}

static int put_in_front(struct signal_chain *chain, int number, signal_handler ours) {
  /* Ours copies the flags of the newest handler. If that is the runtime's, it copies those of the one before. */
  int position = atomic_load(&chain->length) - 1;
  bool calls_runtime = chain_starts_with_runtime(chain);
  if (calls_runtime && position > 0 && handler_at(chain, 0) & PASS_ON) position--;
  uintptr_t entry = atomic_load(&chain->handlers[position]);
  struct sigaction behind = action_at(chain, position), action = {.sa_sigaction = ours, .sa_flags = SA_SIGINFO};

  if (is_function(entry) && !(entry & RUNTIMES)) {
    action.sa_flags |= behind.sa_flags & (SA_ONSTACK | SA_RESTART | SA_NODEFER);
    action.sa_mask = behind.sa_mask;
  } else {
    /*
     * Go needs SA_ONSTACK of every handler that may strike one of its threads. But Deno's alternate stack
     * has room for only two signal frames: so no other signal may nest, and Deno's handler, which may call
     * a library's that we know nothing of, stays on the ordinary stack.
     */
    action.sa_flags |= SA_RESTART | (calls_runtime ? 0 : SA_ONSTACK);
    sigfillset(&action.sa_mask);
  }
  /* A process that ignores SIGCHLD relies on the kernel to reap its children. */
  if (number == SIGCHLD && (behind.sa_handler == SIG_IGN || behind.sa_flags & SA_NOCLDWAIT)) {
    action.sa_flags |= SA_NOCLDWAIT;
  }
  return set_action(chain, number, &action) < 0 ? fail("sigaction") : 0;
}

static struct sigaction installed_action(int number) {
  struct sigaction found = {.sa_handler = SIG_ERR};
  sigaction(number, NULL, &found);
  return found;
}

int chain_install(struct signal_chain *chain, int number, signal_handler ours, bool was_in_use) {
  struct sigaction found;
  if (sigaction(number, NULL, &found) < 0) return fail("sigaction");
  if (may_be_dying(chain, &found)) let_runtime_die();
  if (found.sa_sigaction != ours) remember(chain, &found, was_in_use);
  /* A library that saves and restores a handler with signal() drops its flags. */
  else if (found.sa_flags & SA_SIGINFO) return 0;
  int result = put_in_front(chain, number, ours);
  return result < 0 ? result : 1;
}

void chain_uninstall(struct signal_chain *chain, int number, signal_handler ours) {
  int length = atomic_load(&chain->length);
  /* Someone who displaced ours keeps the signal, and reaches the older handlers through us. */
  if (!length || installed_action(number).sa_sigaction != ours) return;
  struct sigaction newest = action_at(chain, length - 1);
  set_action(chain, number, &newest);
  /* The last entry is kept, since another thread may be in our handler and about to go on to it. */
  if (length > 1) atomic_store(&chain->length, length - 1);
}

void chain_forget_runtime(struct signal_chain *chain, int number, signal_handler ours) {
  int before = atomic_load(&chain->length), length = 0;
  for (int i = 0; i < before; i++) {
    if (atomic_load(&chain->handlers[i]) & RUNTIMES) chain->forgotten = chain->displaced[i];
    else keep(chain, &length, i);
  }
  if (length == before) return;
  if (length == 0) append(chain, &length, (struct sigaction){.sa_handler = SIG_DFL}, 0);
  atomic_store(&chain->length, length);
  if (installed_action(number).sa_sigaction == ours) put_in_front(chain, number, ours);
}

void chain_recall_runtime(struct signal_chain *chain, int number, signal_handler ours) {
  int newest = atomic_load(&chain->length) - 1;
  struct sigaction runtimes = chain_starts_with_runtime(chain) ? chain->displaced[newest] : chain->forgotten;
  if (!is_runtimes((uintptr_t)runtimes.sa_handler)) return;
  struct sigaction found = installed_action(number);
  if (found.sa_sigaction == ours) {
    remember(chain, &runtimes, true);
    put_in_front(chain, number, ours);
  } else if (!is_runtimes((uintptr_t)found.sa_handler)) {
    /* The runtime's handler calls ours, which goes on to what is there now. */
    remember(chain, &found, false);
    sigaction(number, &runtimes, NULL);
  }
}

static struct sigaction action_but_for(struct signal_chain *chain, int number, signal_handler ours) {
  struct sigaction found = installed_action(number);
  return found.sa_sigaction == ours ? action_at(chain, atomic_load(&chain->length) - 1) : found;
}

int chain_owner(struct signal_chain *chain, int number, signal_handler ours) {
  struct sigaction found = action_but_for(chain, number, ours);
  if (found.sa_handler == SIG_DFL) return EVINT_OWNER_NOBODY;
  bool is_for_listeners = is_runtimes((uintptr_t)found.sa_handler) && !is_runtimes_exit(&found);
  return is_for_listeners ? EVINT_OWNER_RUNTIME : EVINT_OWNER_OTHER;
}

bool chain_goes_to_library(struct signal_chain *chain, int number, signal_handler ours) {
  uintptr_t handler = (uintptr_t)action_but_for(chain, number, ours).sa_handler;
  return is_function(handler) && !is_runtimes(handler);
}

static bool reports_stop(const siginfo_t *info) {
  return info->si_signo == SIGCHLD && info->si_code >= CLD_TRAPPED && info->si_code <= CLD_CONTINUED;
}

/* Says whether the handler at that depth is to be called now, and uses it up if it runs only once. */
static bool claim_call(struct signal_chain *chain, int depth, uintptr_t entry, const struct call *call) {
  if (!(call->audience & (entry & RUNTIMES ? TO_RUNTIME : TO_LIBRARIES))) return false;
  if (entry & RUNTIMES && atomic_load(&chain->bypass_runtime)) return false;
  if (entry & SKIPS_STOPS && reports_stop(call->delivery.info)) return false;
  if (!(entry & RUNS_ONCE)) return true;
  int position = atomic_load(&chain->length) - 1 - depth;
  return position >= 0 && atomic_compare_exchange_strong(&chain->handlers[position], &entry, (uintptr_t)SIG_DFL);
}

static void call_from(struct signal_chain *chain, struct call call) {
  struct call outer = call_in_progress;
  for (uintptr_t entry; is_function(entry = handler_at(chain, call.depth)); call.depth++) {
    call_in_progress = call;
    if (claim_call(chain, call.depth, entry, &call)) {
      const struct delivery *delivery = &call.delivery;
      if (!(entry & TAKES_SIGINFO)) ((void (*)(int))(entry & ADDRESS))(delivery->number);
      else ((signal_handler)(entry & ADDRESS))(delivery->number, delivery->info, delivery->machine_context);
    }
    if (call_in_progress.chained_back || !(entry & PASS_ON)) break;
  }
  call_in_progress = outer;
}

void chain_call(struct signal_chain *chain, const struct delivery *delivery, enum audience audience) {
  call_from(chain, (struct call){.delivery = *delivery, .audience = audience});
}

/* Whether `inner` is a displaced handler chaining back to ours during `outer`, rather than a new signal. */
static bool is_chaining_back(const struct delivery *inner, const struct delivery *outer) {
  /* After a handler has left by siglongjmp(), `outer` is stale. A true caller's frame lies above ours on the stack. */
  if (inner->number != outer->number || inner->frame >= outer->frame) return false;
  /* Under SA_NODEFER the kernel may call us again from in there, with a new context right beside the info. */
  uintptr_t context = (uintptr_t)inner->machine_context, info = (uintptr_t)inner->info;
  bool is_kernels = context && (context > info ? context - info : info - context) < 4096;
  return !is_kernels || inner->machine_context == outer->machine_context;
}

bool chain_continue(struct signal_chain *chain, const struct delivery *delivery) {
  if (!is_chaining_back(delivery, &call_in_progress.delivery)) return false;
  call_in_progress.chained_back = true;
  call_from(chain, (struct call){*delivery, call_in_progress.audience, call_in_progress.depth + 1, false});
  return true;
}

bool chain_is_displaced_by_runtime(int number) {
  uintptr_t handler = (uintptr_t)installed_action(number).sa_handler;
  return handler == (uintptr_t)SIG_DFL || is_runtimes(handler);
}

bool chain_starts_with_runtime(struct signal_chain *chain) { return handler_at(chain, 0) & RUNTIMES; }

bool chain_calls_library(struct signal_chain *chain) {
  uintptr_t entry;
  for (int depth = 0; is_function(entry = handler_at(chain, depth)); depth++) {
    if (!(entry & RUNTIMES)) return true;
    if (!(entry & PASS_ON)) break;
  }
  return false;
}

bool chain_hides_default(struct signal_chain *chain, int number, signal_handler ours) {
  if (handler_at(chain, 0) != (uintptr_t)SIG_DFL) return false;
  /* Another thread may have uninstalled ours since the kernel chose it, which leaves the default action there. */
  struct sigaction found = installed_action(number);
  return found.sa_sigaction == ours || found.sa_handler == SIG_DFL || is_runtimes_exit(&found);
}
