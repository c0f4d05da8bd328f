/* Taking from, configuring and closing an interrupt, together with what that means for its signals. */
#pragma once
#include "interrupt/interrupt.h"

/* Ends its subscriptions, and closes it. */
void consumer_close(struct interrupt *interrupt);
void consumer_close_all(struct raise_queue *queue);
