/* Subscribes interrupts to signals, and has our handler installed for as long as a signal is in use. */
#pragma once
#include "interrupt/interrupt.h"

/* Returns once no handler is raising the interrupt any more. */
void hub_unsubscribe(struct interrupt *interrupt);
void hub_set_hysteresis(struct interrupt *interrupt, bool hysteresis);

/* Ends the time for which hysteresis ignores the interrupt's signals. */
void hub_listen_again(struct interrupt *interrupt);
