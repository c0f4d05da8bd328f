#include "serve.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int operations, size;

int main(int argc, char **argv) {
  const struct job *job = jobs;
  while (argc == 4 && job->name && strcmp(job->name, argv[1]) != 0) job++;
  if (argc != 4 || !job->name) {
    fprintf(stderr, "usage: %s JOB OPERATIONS SIZE\n", argv[0]);
    return EXIT_FAILURE;
  }
  operations = atoi(argv[2]);
  size = atoi(argv[3]);
  job->set_up();
  setlinebuf(stdout);
  putchar('\n');
  while (getchar() != EOF) {
    job->round();
    putchar('\n');
  }
  return EXIT_SUCCESS;
}
