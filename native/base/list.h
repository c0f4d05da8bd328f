/* An intrusive, circular, doubly linked list. The head is a link too. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#define CONTAINER_OF(pointer, type, member) ((type *)(void *)((char *)(pointer) - offsetof(type, member)))

struct link {
  struct link *previous, *next;
};

static inline void list_init(struct link *link) { link->previous = link->next = link; }

static inline bool list_empty(const struct link *head) { return head->next == head; }

static inline void list_insert_after(struct link *place, struct link *link) {
  link->previous = place;
  link->next = place->next;
  place->next->previous = link;
  place->next = link;
}

static inline void list_append(struct link *head, struct link *link) { list_insert_after(head->previous, link); }

/* Harmless for a link that is in no list. */
static inline void list_remove(struct link *link) {
  link->previous->next = link->next;
  link->next->previous = link->previous;
  list_init(link);
}
