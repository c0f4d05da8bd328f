import { EVENT_ENDED, EVENT_RESCHEDULE, native } from "../../ffi/mod.ts";
import { repairs } from "../interrupt/forced_stop.ts";
import type { LoopCore, Member } from "./core.ts";

// The first word counts the entries that are still to be read, so a forced stop at no point loses any.
const UNREAD = 0;

const shared: { words: Int32Array; reader: LoopCore | undefined } = {
  words: new Int32Array(256),
  reader: undefined,
};

function readSpecial(core: LoopCore, member: Member, events: number): void {
  const reported = events & ~(EVENT_ENDED | EVENT_RESCHEDULE);
  if (reported !== 0) core.pending.feed(member, reported);
  if (events & EVENT_ENDED) member.ended();
  else core.toReschedule.add(member);
}

function read(core: LoopCore): void {
  const { words } = shared;
  const { members, pending } = core;
  // Last to first, because the queue is a stack.
  for (let left = words[UNREAD]; left > 0; words[UNREAD] = --left) {
    const events = words[2 * left];
    const member = members[words[2 * left - 1]];
    if (events === 0 || member === undefined) continue;
    if ((events & (EVENT_ENDED | EVENT_RESCHEDULE)) === 0) pending.feed(member, events);
    else readSpecial(core, member, events);
  }
  shared.reader = undefined;
}

function finishReading(): void {
  if (shared.reader) read(shared.reader);
}

repairs.add(finishReading);

/** Makes pending what libev has reported, and returns the native result. It runs none of the program's code. */
export function readBatch(core: LoopCore): number {
  finishReading();
  const room = core.members.length;
  if (shared.words.length <= 2 * room) shared.words = new Int32Array(4 * room);
  shared.reader = core;
  const result = native.evint_loop_take(core.handle, shared.words, room);
  read(core);
  return result;
}
