/*
 * Finishes an iteration that a loop's thread has begun.
 *
 * The thread stops at the first event, and JavaScript may come to it much later. Plain libev would poll only
 * then, and would order everything that has happened meanwhile by priority. So the loop is polled once more,
 * and the two polls are made to look like one.
 */
import { native, STEP_PREPARED } from "../../../ffi/mod.ts";
import type { LoopCore } from "./loop_core.ts";
import { Events } from "./events.ts";
import { inCallingOrder } from "./pending_queue.ts";

/** Drops the events of those phases, which the next poll will report anew. */
export function dropPhases(core: LoopCore, events: number): void {
  for (const phase of core.phases) {
    if (phase.event & events && phase.pendingEvents === phase.event) core.pending.clear(phase);
  }
}

/** A prepare watcher must run before any poll after its start, and these were started after the first. */
function runNewPrepareWatchers(core: LoopCore): void {
  for (const phase of inCallingOrder(core.phases)) {
    if (phase.event === Events.PREPARE && !phase.hasFired && core.phases.has(phase)) {
      phase.fire(Events.PREPARE);
    }
  }
}

/** Call it only if the thread has polled. It leaves the events pending. */
export function pollAgain(core: LoopCore): void {
  const { pending, phases } = core;
  core.takeBatch();
  let busyLevel = -1;
  if (phases.size > 0) {
    runNewPrepareWatchers(core);
    // Their callbacks may have closed, suspended or run the loop.
    if (native.evint_thread_has_polled(core.handle) !== 1) return;
    dropPhases(core, Events.IDLE | Events.CHECK);
    busyLevel = pending.highestLevel;
  }

  core.checked(native.evint_loop_step(core.handle, STEP_PREPARED), "run the loop");
  pending.feedBehind(() => core.takeBatch());
  for (const phase of phases) {
    // An idle watcher gives way to the first poll's events too, and a check watcher goes before them.
    if (phase.pendingEvents === Events.IDLE && phase.level <= busyLevel) pending.clear(phase);
    else if (phase.pendingEvents === Events.CHECK) pending.feed(phase, pending.clear(phase)!);
  }
}
