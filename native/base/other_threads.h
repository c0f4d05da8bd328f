#pragma once

/* Returns once every other thread that is runnable now has slept or had a millisecond of CPU time. */
void let_other_threads_run(void);
