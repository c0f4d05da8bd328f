/* glibc exports these only since 2.33. On x86-64 and arm64 its struct stat is the kernel's. */
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

/* The library is linked with --wrap=syscall, which is meant for libev's calls. */
long __real_syscall(long number, ...);

int fstat(int fd, struct stat *result) { return (int)__real_syscall(SYS_fstat, (long)fd, result); }

int stat(const char *path, struct stat *result) {
  return (int)__real_syscall(SYS_newfstatat, (long)AT_FDCWD, path, result, 0L);
}

int lstat(const char *path, struct stat *result) {
  return (int)__real_syscall(SYS_newfstatat, (long)AT_FDCWD, path, result, (long)AT_SYMLINK_NOFOLLOW);
}
