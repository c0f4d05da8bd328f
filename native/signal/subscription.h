/* Subscribes interrupts to signals, and has our handler installed for as long as a signal is in use. */
#pragma once
#include "interrupt/interrupt.h"

/* Returns once no handler is raising the interrupt any more. */
void subscriptions_end(struct interrupt *interrupt);

void subscriptions_set_hysteresis(struct interrupt *interrupt, bool hysteresis);

/* Ends the time for which hysteresis ignores the interrupt's signals. */
void subscriptions_unmute(struct interrupt *interrupt);
