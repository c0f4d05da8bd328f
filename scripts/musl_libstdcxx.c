/*
 * What Debian's libstdc++.a and libgcc want from glibc, and musl lacks. With these they link into a libstdc++
 * that is good enough to run the tests on Bun's musl build.
 */
#define _GNU_SOURCE
#include <locale.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/random.h>
#include <time.h>

char __libc_single_threaded;

unsigned long __getauxval(unsigned long type) { return getauxval(type); }

size_t __strftime_l(char *text, size_t size, const char *format, const struct tm *time, locale_t locale) {
  return strftime_l(text, size, format, time, locale);
}

uint32_t arc4random(void) {
  uint32_t value;
  if (getrandom(&value, sizeof value, 0) != sizeof value) abort();
  return value;
}

/* Only unwinding asks, and Bun throws no C++ exception. */
int _dl_find_object(void *address, void *result) {
  (void)address, (void)result;
  return -1;
}

struct destructor {
  void (*function)(void *);
  void *object;
  struct destructor *older;
};

static pthread_key_t newest;

static void destroy(void *pointer) {
  for (struct destructor *destructor = pointer, *older; destructor; destructor = older) {
    older = destructor->older;
    destructor->function(destructor->object);
    free(destructor);
  }
}

__attribute__((constructor)) static void create_key(void) { pthread_key_create(&newest, destroy); }

int __cxa_thread_atexit_impl(void (*function)(void *), void *object, void *library) {
  (void)library;
  struct destructor *destructor = malloc(sizeof *destructor);
  if (!destructor) return -1;
  *destructor = (struct destructor){function, object, pthread_getspecific(newest)};
  return pthread_setspecific(newest, destructor);
}
