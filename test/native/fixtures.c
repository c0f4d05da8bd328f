/* What other people's native libraries do: run threads, install signal handlers, and call a signalFunc. */
#include <dirent.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

#include "kernel.h"

typedef void (*signal_func)(void *, int);

static _Atomic signal_func target_func;
static void *_Atomic target_arg;
static _Atomic int64_t raises;

void aim(signal_func func, void *arg) {
  target_func = func;
  target_arg = arg;
}

double raise_count(void) { return (double)raises; }

static pthread_t senders[8];
static int sender_count;
static atomic_bool stopping;

static void *send_until_stopped(void *unused) {
  while (!stopping) {
    for (int value = 1; value <= 1000; value++) target_func(target_arg, value);
    raises += 1000;
  }
  return unused;
}

void start_senders(int count) {
  stopping = false;
  for (sender_count = 0; sender_count < count; sender_count++) {
    pthread_create(&senders[sender_count], NULL, send_until_stopped, NULL);
  }
}

/* Lets them run for a while, and joins them. Each one's last value is 1000. */
void join_senders(int after_ms) {
  usleep((useconds_t)after_ms * 1000);
  stopping = true;
  while (sender_count) pthread_join(senders[--sender_count], NULL);
}

struct delayed {
  signal_func func;
  void *arg;
  int value, ms;
};

static void *call_delayed(void *pointer) {
  struct delayed call = *(struct delayed *)pointer;
  free(pointer);
  usleep((useconds_t)call.ms * 1000);
  call.func(call.arg, call.value);
  return NULL;
}

void call_later(signal_func func, void *arg, int value, int ms) {
  struct delayed *call = malloc(sizeof *call);
  *call = (struct delayed){func, arg, value, ms};
  pthread_t thread;
  pthread_create(&thread, NULL, call_delayed, call);
  pthread_detach(thread);
}

static atomic_bool counted_up;
static _Atomic signal_func counting_func;

static void raise_each(void *arg, int last) {
  for (int value = 1; value <= last; value++) counting_func(arg, value);
  counted_up = true;
}

/* Raises with 1, 2 and so on up to `last`, from a thread. */
void count_up(signal_func func, void *arg, int last) {
  counted_up = false;
  counting_func = func;
  call_later(raise_each, arg, last, 0);
}

int has_counted_up(void) { return counted_up; }

static atomic_bool emptying;

static void empty_pipe(void *unused, int fd) {
  (void)unused;
  static char bytes[65536];
  emptying = true;
  if (read(fd, bytes, sizeof bytes) < 0) perror("fixtures: read");
}

/* Reads a full pipe after `ms`, from a thread. */
void empty_later(int fd, int ms) { call_later(empty_pipe, NULL, fd, ms); }

int has_begun_emptying(void) { return emptying; }

static void kill_self(void *times, int number) {
  for (uintptr_t left = (uintptr_t)times; left; left--) kill(getpid(), number);
}

void kill_later(int number, int times, int ms) { call_later(kill_self, (void *)(uintptr_t)times, number, ms); }

/* From now on the process's other threads run only while this one waits, given the privilege for that. */
void hold_other_threads_back(void) {
  cpu_set_t here;
  CPU_ZERO(&here);
  CPU_SET(sched_getcpu(), &here);
  DIR *tasks = opendir("/proc/self/task");
  for (struct dirent *task; (task = readdir(tasks));) {
    int thread = atoi(task->d_name);
    if (thread) sched_setaffinity(thread, sizeof here, &here);
  }
  closedir(tasks);
  sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){.sched_priority = 1});
}

/* Returns whether errno was kept. */
int call_now(signal_func func, void *arg, int value) {
  errno = EDOM;
  func(arg, value);
  return errno == EDOM;
}

int read_int(const volatile int32_t *pointer) { return *pointer; }

/* A nativeCallback: adds the value to what `arg` points to. */
void add_to(void *arg, int value) { *(int32_t *)arg += value; }

void *new_int(void) { return calloc(1, sizeof(int32_t)); }

static void raise_from_handler(int number) {
  target_func(target_arg, number);
  raises++;
}

/* 0 stops it. */
void raise_on_sigalrm(int every_us) {
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = raise_from_handler, .sa_flags = SA_RESTART}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, every_us}, {0, every_us}}, NULL);
}

static _Atomic int handler_calls;
static struct sigaction displaced;

static void count_and_chain(int number, siginfo_t *info, void *machine_context) {
  handler_calls++;
  if (displaced.sa_flags & SA_SIGINFO) displaced.sa_sigaction(number, info, machine_context);
}

void install_handler(int number, int chains) {
  struct sigaction action = {.sa_sigaction = count_and_chain, .sa_flags = SA_SIGINFO | SA_RESTART};
  sigaction(number, &action, chains ? &displaced : NULL);
}

int handler_count(void) { return handler_calls; }

/* 0 for SIG_DFL, 1 for SIG_IGN. */
double disposition(int number) {
  struct sigaction action = {0};
  sigaction(number, NULL, &action);
  return (double)(uintptr_t)action.sa_handler;
}

/* Returns the limit from before. */
int limit_descriptors(int limit) {
  struct rlimit limits;
  getrlimit(RLIMIT_NOFILE, &limits);
  setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)limit, limits.rlim_max});
  return (int)limits.rlim_cur;
}

#if defined(SYS_fork) && !defined(__GLIBC__)
#define SYS_FOR_FORK SYS_fork
#else
#define SYS_FOR_FORK SYS_clone
#endif

/* From now on this thread sees a kernel that lacks pidfd_open, clone (as fork() uses it) or io_uring_setup. */
int remove_system_call(const char *name) {
  unsigned number = strcmp(name, "pidfd_open") == 0 ? SYS_pidfd_open
                    : strcmp(name, "clone") == 0    ? SYS_FOR_FORK
                                                    : SYS_io_uring_setup;
  struct sock_filter filter[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | ENOSYS),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  prctl(PR_SET_NO_NEW_PRIVS, 1L, 0L, 0L, 0L);
  return prctl(PR_SET_SECCOMP, (long)SECCOMP_MODE_FILTER, &(struct sock_fprog){4, filter});
}

int has_io_uring(void) { return kernel_has_io_uring(); }

/* A -1 that reached kill() would signal every process of the user, so a failure ends the test here. */
static pid_t fork_or_exit(void) {
  pid_t child = fork();
  if (child >= 0) return child;
  perror("fixtures: fork");
  _exit(1);
}

/* A child that no runtime knows of. It exits with `code` after `ms`. */
int spawn_child(int code, int ms) {
  pid_t child = fork_or_exit();
  if (child) return child;
  usleep((useconds_t)ms * 1000);
  _exit(code);
}

/* Sends this process the SIGCHLD of an exit, since a test cannot wait for the pids to wrap round. */
int announce_exit(int pid, int code) {
  siginfo_t info = {.si_signo = SIGCHLD, .si_code = CLD_EXITED};
  info.si_pid = pid;
  info.si_status = code;
  return (int)syscall(SYS_rt_tgsigqueueinfo, (long)getpid(), syscall(SYS_gettid), (long)SIGCHLD, &info);
}

static bool is_awake(int thread) {
  char path[48], state = 'S';
  snprintf(path, sizeof path, "/proc/self/task/%d/stat", thread);
  FILE *stat = fopen(path, "r");
  if (!stat) return false;
  bool has_state = fscanf(stat, "%*[^)]) %c", &state) == 1;
  fclose(stat);
  return has_state && (state == 'R' || state == 'D');
}

static bool is_another_thread_awake(void) {
  bool found = false;
  DIR *tasks = opendir("/proc/self/task");
  for (struct dirent *task; !found && (task = readdir(tasks));) {
    int thread = atoi(task->d_name);
    found = thread && thread != gettid() && is_awake(thread);
  }
  closedir(tasks);
  return found;
}

/*
 * A fork after which JavaScript can go on in the child. Both engines keep some of their memory out of a child.
 * And a lock that one of their helper threads holds, such as Bun's "JSCWarmUp", would stay locked there.
 */
int fork_whole(void) {
  while (is_another_thread_awake()) usleep(200);
  FILE *maps = fopen("/proc/self/maps", "r");
  for (char *from, *to; fscanf(maps, "%p-%p%*[^\n]", (void **)&from, (void **)&to) == 2;) {
    madvise(from, (size_t)(to - from), MADV_DOFORK);
  }
  fclose(maps);
  pid_t child = fork_or_exit();
  if (child == 0) prctl(PR_SET_PDEATHSIG, (long)SIGKILL, 0L, 0L, 0L);
  return child;
}
