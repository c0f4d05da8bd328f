/* One iteration of libev, on whichever thread drives the loop. All of it must run under the core's guard. */
#pragma once
#include "loop/core.h"

/* Takes EVINT_STEP_* flags, and leaves the events in the batch. Returns 0 or EVINT_STEP_PREPARED. */
int step(struct loop_core *core, int32_t flags);

/* Sets the timerfd for the next thing that the loop must wake for. */
void step_arm_clock(struct loop_core *core);

/* Whether that time has passed already. */
bool step_is_overdue(struct loop_core *core);
