/*
 * The linker sends every call of these functions to a wrapper that is meant for libev (loop/libev_calls.c). With
 * `__real_` in front, a call goes to the C library, and that is how evint's own code makes it.
 */
#pragma once
#include <poll.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/types.h>

int __real_epoll_create1(int flags);
int __real_epoll_ctl(int epoll_fd, int operation, int fd, struct epoll_event *event);
int __real_epoll_wait(int epoll_fd, struct epoll_event *events, int capacity, int timeout);
int __real_poll(struct pollfd *fds, nfds_t count, int timeout);
int __real_select(int count, fd_set *read, fd_set *write, fd_set *except, struct timeval *timeout);
void *__real_mmap(void *hint, size_t size, int protection, int flags, int fd, off_t offset);
int __real_timerfd_create(int clock, int flags);
long __real_syscall(long number, ...);
