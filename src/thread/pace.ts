/*
 * Keeps code that awaits from starving the event loop. A promise that is resolved at once leads to no turn, so a
 * loop over a source that is always ready would never let a timer or a socket through.
 */
import { setImmediate } from "node:timers";
import { schedule, type Source } from "./dispatch.ts";
import { currentTime } from "./thread_state.ts";
import { keepAlive } from "./wakeup.ts";

/** How many milliseconds of such work may lie between two turns. */
const SLICE = 1;

let sliceEndsAt: number | undefined;
const waiting = new Set<() => void>();
/** Each that has waited gets one piece in any case, or the first in line could use up every slice. */
let isOwedPiece = false;

/** It comes through the wakeup socket, since Deno may run immediates without a look at its descriptors. */
const polledTurn: Source = {
  timing: "turn",
  shield: 0,
  waitsForC: false,
  deliver(): void {
    const due = [...waiting];
    waiting.clear();
    keepAlive(polledTurn, false);
    for (const goOn of due) {
      isOwedPiece = true;
      goOn();
    }
    isOwedPiece = false;
  },
};

function endSlice(): void {
  sliceEndsAt = undefined;
  if (waiting.size > 0) schedule(polledTurn);
}

/** Call it before each piece of such work. If it is true, `goOn` is called after a turn. The wakeup must be open. */
export function waitsForTurn(goOn: () => void): boolean {
  const now = currentTime();
  if (sliceEndsAt === undefined) setImmediate(endSlice);
  if (now < (sliceEndsAt ??= now + SLICE) || isOwedPiece) return isOwedPiece = false;
  waiting.add(goOn);
  keepAlive(polledTurn, true);
  return true;
}
