/*
 * Linked into a copy of evint, these hidden definitions take the place of the C library's, for evint and
 * libev alone. They make the nth call fail, whichever function that is, and count the blocks in use.
 */
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/syscall.h>

#define HIDDEN __attribute__((visibility("hidden")))

static _Atomic int countdown, blocks;
static const char *_Atomic failed = "";

/* 0 makes none fail, and keeps the name of one that has. */
void evint_fault_arm(int nth) {
  if (nth) failed = "";
  countdown = nth;
}

/* The name of the call that was made to fail, or "". */
const char *evint_fault_name(void) { return failed; }

int evint_fault_blocks(void) { return blocks; }

static bool fails(const char *name, int error) {
  if (countdown <= 0 || --countdown != 0) return false;
  failed = name;
  errno = error;
  return true;
}

/* The linker puts these at the start of this library, and at the end of its code. */
extern HIDDEN const char __ehdr_start[], __etext[];

static bool is_ours(const char *function) { return function >= __ehdr_start && function < __etext; }

/* Every one of them takes up to seven integers or pointers, so one signature serves. */
typedef long (*any_function)(long, long, long, long, long, long, long);
#define PARAMETERS long a, long b, long c, long d, long e, long f, long g
#define REAL(name) real_##name(a, b, c, d, e, f, g)
/* The signal handler calls some of them, and would deadlock in the dynamic loader. So all are looked up first. */
#define DEFINE(name) \
  static any_function real_##name; \
  __attribute__((constructor(101))) static void find_##name(void) { \
    real_##name = (any_function)dlsym(RTLD_DEFAULT, #name); \
  } \
  HIDDEN long faulty_##name(PARAMETERS) __asm__(#name); \
  long faulty_##name(PARAMETERS)
#define FAILING(name, error, result) \
  DEFINE(name) { return fails(#name, error) ? (result) : REAL(name); }

FAILING(mmap, ENOMEM, -1)
FAILING(eventfd, EMFILE, -1)
FAILING(pipe2, EMFILE, -1)
FAILING(socketpair, EMFILE, -1)
FAILING(dup3, EBUSY, -1)
FAILING(fcntl, ENOMEM, -1)
FAILING(getcwd, ENOENT, 0)
FAILING(opendir, EMFILE, 0)
FAILING(fopen, EMFILE, 0)
FAILING(waitid, EINTR, -1)
FAILING(timerfd_create, EMFILE, -1)
FAILING(timerfd_settime, EINVAL, -1)
FAILING(epoll_create1, EMFILE, -1)
FAILING(epoll_ctl, ENOSPC, -1)
FAILING(epoll_wait, EINVAL, -1)
FAILING(poll, ENOMEM, -1)
FAILING(select, ENOMEM, -1)
FAILING(inotify_init1, EMFILE, -1)
FAILING(inotify_add_watch, ENOSPC, -1)
FAILING(pthread_create, 0, EAGAIN)
FAILING(pthread_setspecific, 0, ENOMEM)

/* Only installing a handler fails: the kernel cannot refuse to take back what it had before. */
DEFINE(sigaction) {
  bool installs = b && ((const struct sigaction *)b)->sa_flags & SA_SIGINFO && is_ours(*(void **)b);
  return installs && fails("sigaction", EINVAL) ? -1 : REAL(sigaction);
}

DEFINE(syscall) {
  bool result_is_unused = a == SYS_futex || a == SYS_sched_getattr || a == SYS_sched_setattr;
  return !result_is_unused && fails("syscall", ENOMEM) ? -1 : REAL(syscall);
}

static long counted(long block) {
  blocks += block != 0;
  return block;
}

DEFINE(malloc) { return fails("malloc", ENOMEM) ? 0 : counted(REAL(malloc)); }

DEFINE(calloc) { return fails("calloc", ENOMEM) ? 0 : counted(REAL(calloc)); }

DEFINE(aligned_alloc) { return fails("aligned_alloc", ENOMEM) ? 0 : counted(REAL(aligned_alloc)); }

DEFINE(realloc) { return fails("realloc", ENOMEM) ? 0 : a ? REAL(realloc) : counted(REAL(realloc)); }

DEFINE(free) {
  blocks -= a != 0;
  return REAL(free);
}
