/* Sleeping on a word. Both are signal-safe, keep errno, and are no cancellation points. */
#pragma once

/* Returns at once unless the 32 bits at `word` are `expected`, and may return early. `seconds` may be infinite. */
void futex_wait(void *word, unsigned expected, double seconds);
void futex_wake_all(void *word);
