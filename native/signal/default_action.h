/* What a signal does when nothing handles it. All of it is signal-safe. */
#pragma once

enum default_effect { DOES_NOTHING, STOPS_PROCESS, ENDS_PROCESS };

enum default_effect default_effect_of(int number);

/*
 * Takes the handler away, raises the signal, and puts the handler back if the process is still there. So
 * the caller must be the only one to change the action, or else be sure not to survive.
 */
void raise_unhandled(int number);
