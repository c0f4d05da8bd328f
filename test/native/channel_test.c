#include <signal.h>
#include <string.h>

#include "runner.h"

#define SENDERS 8
#define CAPACITY 1000

static int32_t context, interrupt, channel;
static void *token;
static double position;
/* Each thread is one sender, and its signal handler another. */
static int32_t sent[2 * SENDERS], received[2 * SENDERS];
static _Thread_local int own_sender;
static atomic_bool is_pestering;

static void open_channel(void) {
  context = evint_context_open();
  interrupt = evint_interrupt_open(context);
  channel = evint_channel_open(context, interrupt, CAPACITY);
  token = (void *)(uintptr_t)evint_channel_token(channel);
  position = 0;
  memset(sent, 0, sizeof sent);
  memset(received, 0, sizeof received);
}

static int send_next(int (*push)(void *, const void *, uint64_t), int sender) {
  int32_t words[CAPACITY / 16], serial = sent[sender], count = 2 + serial * 7 % (CAPACITY / 16 - 1);
  for (int i = 0; i < count; i++) words[i] = i ? serial : sender;
  int result = push(token, words, 4 * (uint64_t)count);
  if (result == 0) sent[sender]++;
  return result;
}

static void on_signal(int number) {
  (void)number;
  int before = errno;
  send_next(evint_channel_try_push, SENDERS + own_sender);
  if (errno != before) _exit(1);
}

static void *send_until_closed(void *sender) {
  own_sender = (int)(intptr_t)sender;
  sigset_t pestering;
  sigemptyset(&pestering);
  sigaddset(&pestering, SIGUSR2);
  pthread_sigmask(SIG_UNBLOCK, &pestering, NULL);
  int result;
  while ((result = send_next(evint_channel_push, own_sender)) == 0) {
  }
  pthread_sigmask(SIG_BLOCK, &pestering, NULL);
  CHECK(result == -EPIPE);
  return NULL;
}

static void *pester(void *senders) {
  for (int i = 0; atomic_load(&is_pestering); i++, usleep(20)) {
    pthread_kill(((pthread_t *)senders)[i % SENDERS], SIGUSR2);
  }
  return NULL;
}

/* Returns how many messages there were. */
static int read_some(void) {
  int32_t words[CAPACITY / 4 + 1], size = evint_channel_copy(channel, (uint8_t *)words, sizeof words), messages = 0;
  for (int32_t *record = words; record < words + size / 4; record += record[0] / 4) {
    if (record[1] < 0) continue;
    int32_t serial = received[record[2]]++;
    CHECK(record[1] == 4 * (2 + serial * 7 % (CAPACITY / 16 - 1)));
    for (int i = 1; i < record[1] / 4; i++) CHECK(record[2 + i] == serial);
    messages++;
  }
  CHECK(evint_channel_release(channel, position += size) == 0);
  return size ? messages + 1 : 0;
}

/* The reader sleeps whenever the ring is empty, so a lost wake-up on either side would hang this. */
static void flood(int messages, void (*end)(void)) {
  open_channel();
  pthread_t senders[SENDERS], pesterer;
  for (intptr_t i = 0; i < SENDERS; i++) pthread_create(&senders[i], NULL, send_until_closed, (void *)i);
  atomic_store(&is_pestering, true);
  pthread_create(&pesterer, NULL, pester, senders);
  for (int found; messages > 0; messages -= found) {
    if (!(found = read_some())) await_value(context, interrupt);
  }
  atomic_store(&is_pestering, false);
  pthread_join(pesterer, NULL);
  end();
  for (int i = 0; i < SENDERS; i++) pthread_join(senders[i], NULL);
  evint_context_close_all();
  CHECK(evint_channel_push(token, "", 0) == -EPIPE);
  evint_channel_finish(token);
}

static void seal_and_read_the_rest(void) {
  double end = position + evint_channel_seal(channel);
  while (read_some()) {
  }
  CHECK(position == end);
}

static void finish_first(void) {
  evint_channel_finish(token);
  CHECK(evint_channel_is_finished(channel) == 1);
  seal_and_read_the_rest();
}

TEST(a_channel_delivers_all_that_many_senders_and_their_signal_handlers_have_pushed) {
  sigset_t pestering, before;
  sigemptyset(&pestering);
  sigaddset(&pestering, SIGUSR2);
  pthread_sigmask(SIG_BLOCK, &pestering, &before);
  struct sigaction old;
  sigaction(SIGUSR2, &(struct sigaction){.sa_handler = on_signal}, &old);
  for (int round = 0; round < 20; round++) {
    flood(round ? 200 : 20000, round % 2 ? finish_first : seal_and_read_the_rest);
    CHECK(memcmp(sent, received, sizeof sent) == 0);
    flood(50, evint_context_close_all);
  }
  sigaction(SIGUSR2, &old, NULL);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
}
