/* Lets two Interrupts cancel a query. JavaScript is inside the call meanwhile, so the polling is done here. */
#include <sqlite3.h>
#include <stddef.h>

#include "evint_signal.h"

#define INSTRUCTIONS_PER_POLL 1000

struct reasons {
  const int32_t *first, *second;
};

static int should_cancel(void *pointer) {
  const struct reasons *reasons = pointer;
  return evint_pending_value(reasons->first) || evint_pending_value(reasons->second);
}

/* sqlite3_exec(), which gives up with SQLITE_INTERRUPT once either valuePointer shows a value. */
int exec_cancellable(sqlite3 *database, const char *sql, const int32_t *first, const int32_t *second) {
  struct reasons reasons = {first, second};
  sqlite3_progress_handler(database, INSTRUCTIONS_PER_POLL, should_cancel, &reasons);
  int result = sqlite3_exec(database, sql, NULL, NULL, NULL);
  sqlite3_progress_handler(database, 0, NULL, NULL);
  return result;
}
