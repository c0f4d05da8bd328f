/* An HTTP client that takes less time for a request than any of the servers, whose answers must end in "Hello". */
#include <arpa/inet.h>
#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "probe.h"

enum { CONNECTIONS = 32 };

static const char REQUEST[] = "GET /hello?to=world HTTP/1.1\r\nHost: localhost\r\n\r\n";
static const char BODY[] = "Hello";

static struct {
  int32_t count, done_fd;
  int sockets[CONNECTIONS];
} client;

static void read_answer(int fd) {
  char text[1024];
  for (size_t length = 0;;) {
    ssize_t got = read(fd, text + length, sizeof text - 1 - length);
    require(got > 0, "read an answer");
    text[length += (size_t)got] = 0;
    if (strstr(text, BODY)) return;
  }
}

static void *ask(void *unused) {
  for (int i = 0; i < client.count + CONNECTIONS; i++) {
    int fd = client.sockets[i % CONNECTIONS];
    if (i >= CONNECTIONS) read_answer(fd);
    if (i < client.count) require(write(fd, REQUEST, sizeof REQUEST - 1) > 0, "send a request");
  }
  for (int i = 0; i < CONNECTIONS; i++) close(client.sockets[i]);
  probe_write_byte(client.done_fd);
  return unused;
}

void probe_start_asking(int32_t port, int32_t count, int32_t fd) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  client.count = count;
  client.done_fd = fd;
  for (int i = 0; i < CONNECTIONS; i++) {
    client.sockets[i] = socket(AF_INET, SOCK_STREAM, 0);
    require(connect(client.sockets[i], (struct sockaddr *)&address, sizeof address) == 0, "connect");
  }
  pthread_t thread;
  require(pthread_create(&thread, NULL, ask, NULL) == 0 && pthread_detach(thread) == 0, "start the client");
}
