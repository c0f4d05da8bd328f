/* Descriptors that the runtimes cannot make or set up by themselves. */
#include <netinet/in.h>
#include <stdint.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

/* Connects two TCP sockets over loopback. */
int tcp_pair(int32_t *ends) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  socklen_t size = sizeof address;
  int server = socket(AF_INET, SOCK_STREAM, 0);
  ends[0] = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(server, (void *)&address, size) < 0 || listen(server, 1) < 0 ||
      getsockname(server, (void *)&address, &size) < 0 || connect(ends[0], (void *)&address, size) < 0) {
    return -1;
  }
  ends[1] = accept4(server, NULL, NULL, SOCK_NONBLOCK);
  return close(server) < 0 || ends[1] < 0 ? -1 : 0;
}

int send_urgent(int fd) { return (int)send(fd, "!", 1, MSG_OOB); }

int receive_urgent(int fd) { return (int)recv(fd, &(char){0}, 1, MSG_OOB); }

/* Writes the input, output and local flags, and the keys for SIGINT, SIGQUIT and SIGTSTP. */
int terminal_mode(int fd, int32_t *mode) {
  struct termios now;
  if (tcgetattr(fd, &now) < 0) return -1;
  const unsigned words[] = {now.c_iflag, now.c_oflag, now.c_lflag, now.c_cc[VINTR], now.c_cc[VQUIT], now.c_cc[VSUSP]};
  for (int i = 0; i < 6; i++) mode[i] = (int32_t)words[i];
  return 0;
}

/* As `stty raw` would, with no runtime knowing. */
int make_raw(int fd) {
  struct termios mode;
  if (tcgetattr(fd, &mode) < 0) return -1;
  cfmakeraw(&mode);
  return tcsetattr(fd, TCSANOW, &mode);
}
