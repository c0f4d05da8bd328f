#include "base/handle.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "base/system.h"
#include "base/unwrapped.h"
#include "evint.h"

/* A token has 47 bits, so that it passes for a pointer in every FFI, also where pointers are doubles. */
#define INDEX_BITS 20
#define GENERATION_LIMIT (1u << 27)
#define CHUNK_SLOTS 1024
#define ONE_GENERATION (UINT64_C(1) << 32)

/* This many free slots wait before one is reused, so that C code that polls a valuePointer too long still reads 0. */
#define RESTING_SLOTS 256

_Static_assert(EVINT_MAX_HANDLES == 1 << INDEX_BITS, "the header states the size of the table");

static struct slot *_Atomic chunks[EVINT_MAX_HANDLES / CHUNK_SLOTS];
static struct link free_slots = {&free_slots, &free_slots};
static int32_t free_count, used_count;

static struct slot *slot_at(uint32_t index) {
  if (index >= EVINT_MAX_HANDLES) return NULL;
  struct slot *chunk = atomic_load_explicit(&chunks[index / CHUNK_SLOTS], memory_order_acquire);
  return chunk ? &chunk[index % CHUNK_SLOTS] : NULL;
}

static int32_t take_index(void) {
  if (free_count > RESTING_SLOTS || (free_count && used_count == EVINT_MAX_HANDLES)) {
    struct slot *slot = CONTAINER_OF(free_slots.next, struct slot, link);
    list_remove(&slot->link);
    free_count--;
    return slot->index;
  }
  if (used_count == EVINT_MAX_HANDLES) return fail_with("handle table", EOVERFLOW);
  if (used_count % CHUNK_SLOTS == 0) {
    size_t size = CHUNK_SLOTS * sizeof(struct slot);
    void *chunk = __real_mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (chunk == MAP_FAILED) return fail("mmap");
    atomic_store_explicit(&chunks[used_count / CHUNK_SLOTS], chunk, memory_order_release);
  }
  return used_count++;
}

int32_t slot_open(enum slot_kind kind, const void *initial, size_t size, struct link *owner) {
  process_lock();
  int32_t index = take_index();
  process_unlock();
  if (index < 0) return index;

  struct slot *slot = slot_at((uint32_t)index);
  slot->index = index;
  slot->kind = kind;
  memcpy(slot->payload, initial, size);
  list_append(owner, &slot->link);
  atomic_fetch_add(&slot->gate, ONE_GENERATION);
  return index;
}

void *slot_find(int32_t index, enum slot_kind kind) {
  struct slot *slot = slot_at((uint32_t)index);
  bool open = slot && atomic_load_explicit(&slot->gate, memory_order_acquire) & ONE_GENERATION;
  return open && slot->kind == kind ? slot->payload : NULL;
}

uint64_t slot_token(const void *payload) {
  struct slot *slot = slot_of(payload);
  return atomic_load(&slot->gate) >> 32 << INDEX_BITS | (uint64_t)slot->index;
}

uint64_t evint_token(int32_t handle) {
  struct slot *slot = slot_at((uint32_t)handle);
  return slot ? slot_token(slot->payload) : 0;
}

void *slot_enter(uint64_t token, enum slot_kind kind) {
  struct slot *slot = slot_at(token & (EVINT_MAX_HANDLES - 1));
  uint64_t generation = token >> INDEX_BITS;
  /* slot_revoke() waits for the count to reach 0. Stale callers turn back before they count in, so it gets there. */
  if (!slot || !(generation & 1) || atomic_load(&slot->gate) >> 32 != generation) return NULL;
  if (atomic_fetch_add(&slot->gate, 1) >> 32 == generation && slot->kind == kind) return slot->payload;
  slot_leave(slot->payload);
  return NULL;
}

void slot_leave(void *payload) { atomic_fetch_sub(&slot_of(payload)->gate, 1); }

void slot_revoke(void *payload) {
  struct slot *slot = slot_of(payload);
  atomic_fetch_add(&slot->gate, ONE_GENERATION);
  for (int spins = 0; (uint32_t)atomic_load(&slot->gate);) back_off(&spins);
}

void slot_release(void *payload) {
  struct slot *slot = slot_of(payload);
  list_remove(&slot->link);
  /* A slot that has run out of generations retires, so that no token is ever issued twice. */
  if (atomic_load(&slot->gate) >> 32 >= GENERATION_LIMIT) return;
  process_lock();
  list_append(&free_slots, &slot->link);
  free_count++;
  process_unlock();
}

void slot_close_only(struct link *owner) {
  if (list_empty(owner)) return;
  slot_revoke(first_payload(owner));
  slot_release(first_payload(owner));
}

void slot_visit_all(enum slot_kind kind, void (*visit)(void *payload)) {
  for (int32_t index = 0; index < used_count; index++) {
    void *payload = slot_find(index, kind);
    if (payload) visit(payload);
  }
}

/* Callers that were inside on other threads never leave in the child of a fork(). */
static void forget_callers(void) {
  for (int32_t index = 0; index < used_count; index++) {
    struct slot *slot = slot_at((uint32_t)index);
    if ((uint32_t)atomic_load(&slot->gate)) atomic_fetch_and(&slot->gate, ~(ONE_GENERATION - 1));
  }
}

__attribute__((constructor)) static void watch_for_forks(void) { pthread_atfork(NULL, NULL, forget_callers); }
