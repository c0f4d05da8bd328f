/* The process's one signal handler, which raises every interrupt that has subscribed. */
#pragma once
#include "interrupt/interrupt.h"

void hub_unsubscribe(struct interrupt *interrupt);
void hub_set_hysteresis(struct interrupt *interrupt, bool hysteresis);

/* Ends the time for which hysteresis ignores the interrupt's signals. */
void hub_listen_again(struct interrupt *interrupt);
