/* A thread that does a round at short intervals, for as long as there is a need. */
#pragma once
#include <stdbool.h>

/*
 * Starts it unless it runs. It ends once `is_needed` says so, which is asked under the process lock. That is held
 * for this call too, but not for `round`.
 */
int patrol_start(bool (*is_needed)(void), void (*round)(void));
