/*
 * A step runs libev until there is something for JavaScript, on whichever thread drives the loop.
 *
 * One ev_run(EVRUN_ONCE) would not do. It also returns for evint's own affairs, it times its wait in whole
 * milliseconds, and it aborts on a closed descriptor. So each poll is prepared for, and is repeated until there is
 * a batch or a wakeup. All of this must run under the core's guard.
 */
#pragma once
#include "loop/core.h"

/* Takes EVINT_STEP_* flags, and leaves the events in the batch. Returns 0 or EVINT_STEP_PREPARED. */
int step(struct loop_core *core, int32_t flags);

/* Sets the timerfd for the next thing that the loop must wake for. */
void step_arm_clock(struct loop_core *core);

/* Whether that time has passed already. */
bool step_is_overdue(struct loop_core *core);
