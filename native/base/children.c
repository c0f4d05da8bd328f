/* Looks at child processes without taking their status from whoever else is waiting for it. */
#include "base/children.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/handle.h"
#include "base/unwrapped.h"
#include "evint.h"

/* The kernel's interface since Linux 5.4 and 6.15, which older headers lack. */
#define BY_PIDFD 3
#define INFO_HAS_EXIT 8
struct pidfd_facts {
  uint64_t mask, cgroup;
  uint32_t pid, thread_group, parent, credentials[8];
  int32_t wait_status;
};
#define GET_PIDFD_FACTS _IOWR(0xFF, 11, struct pidfd_facts)

static int report(int32_t *change, int pid, int code, int status) {
  change[0] = pid;
  change[1] = code;
  change[2] = status;
  return 1;
}

/*
 * A pidfd remembers the status of a process that someone else has reaped. During the reaping it has none yet, so this
 * asks again for up to 5 ms.
 */
static int recall_exit(int pid, int pidfd, int32_t *change) {
  for (int tries = 0; pidfd >= 0 && tries < 50; tries++) {
    struct pidfd_facts facts = {.mask = INFO_HAS_EXIT};
    bool answered = ioctl(pidfd, GET_PIDFD_FACTS, &facts) == 0;
    if (answered && facts.mask & INFO_HAS_EXIT) {
      return WIFEXITED(facts.wait_status) ? report(change, pid, CLD_EXITED, WEXITSTATUS(facts.wait_status))
                                          : report(change, pid, CLD_KILLED, WTERMSIG(facts.wait_status));
    }
    bool being_reaped = answered ? facts.parent == (uint32_t)getpid() : errno == ESRCH;
    if (!being_reaped) break;
    pause_for(1e-4);
  }
  return fail_with("waitid", pid && kill(pid, 0) < 0 && errno == ESRCH ? ESRCH : ECHILD);
}

int32_t evint_child_peek(int32_t pid, int32_t pidfd, int32_t trace, int32_t *change) {
  int options = WEXITED | WNOHANG | WNOWAIT | (trace ? WSTOPPED | WCONTINUED : 0);
  siginfo_t info = {0};
  int result = pidfd < 0 ? -1 : waitid((idtype_t)BY_PIDFD, (id_t)pidfd, &info, options);
  if (pidfd < 0 || (result < 0 && errno == EINVAL)) result = waitid(pid ? P_PID : P_ALL, (id_t)pid, &info, options);
  if (result < 0) return errno == ECHILD ? recall_exit(pid, pidfd, change) : fail("waitid");
  return info.si_pid ? report(change, info.si_pid, info.si_code, info.si_status) : 0;
}

/* This flag means nothing for a pidfd. It marks ours, which only watch, apart from those that someone waits on. */
#define OUR_MARK O_APPEND

int child_open_pidfd(int pid) {
  int fd = (int)__real_syscall(SYS_pidfd_open, (long)pid, 0L, 0L, 0L, 0L, 0L);
  if (fd < 0) return fail("pidfd_open");
  /* If this fails, the child passes for awaited, and is reaped only once the pidfd has been closed. */
  fcntl(fd, F_SETFL, OUR_MARK);
  return fd;
}

/* Returns the pid if it has ended, else 0. */
static int peek_at_end(idtype_t type, int id, int options) {
  siginfo_t info = {0};
  return waitid(type, (id_t)id, &info, WEXITED | WNOHANG | WNOWAIT | options) == 0 ? info.si_pid : 0;
}

int32_t evint_child_has_pidfds(void) {
  /* The runtimes ask for nonblocking ones, which came with Linux 5.10. */
  int probe = (int)__real_syscall(SYS_pidfd_open, (long)getpid(), (long)O_NONBLOCK, 0L, 0L, 0L, 0L);
  return probe >= 0 && close(probe) == 0;
}

int32_t evint_child_list_awaited(int32_t *pids, int32_t capacity) {
  if (!evint_child_has_pidfds()) return fail("pidfd_open");
  DIR *descriptors = opendir("/proc/self/fd");
  if (!descriptors) return fail("opendir");
  int32_t count = 0;
  for (struct dirent *entry; (entry = readdir(descriptors));) {
    int fd = atoi(entry->d_name), pid = peek_at_end((idtype_t)BY_PIDFD, fd, 0);
    if (pid && !(fcntl(fd, F_GETFL) & OUR_MARK) && count++ < capacity) pids[count - 1] = pid;
  }
  closedir(descriptors);
  return count;
}

int32_t evint_child_is_own(int32_t pid) {
  if (peek_at_end(P_PID, pid, __WNOTHREAD)) return 1;
  return peek_at_end(P_PID, pid, 0) ? 0 : fail_with("waitid", ECHILD);
}

int32_t evint_child_reap(int32_t pid) {
  siginfo_t info;
  return waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG) < 0 ? fail("waitid") : 0;
}

int32_t evint_child_list(int32_t *pids, int32_t capacity) {
  DIR *tasks = opendir("/proc/self/task");
  if (!tasks) return fail("opendir");
  int32_t count = 0;
  for (struct dirent *task; (task = readdir(tasks));) {
    char path[64], digits[16];
    snprintf(path, sizeof path, "/proc/self/task/%d/children", atoi(task->d_name));
    FILE *children = fopen(path, "re");
    if (!children) continue;
    for (; fscanf(children, "%15s", digits) == 1; count++) {
      if (count < capacity) pids[count] = atoi(digits);
    }
    fclose(children);
  }
  closedir(tasks);
  return count;
}
