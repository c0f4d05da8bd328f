// Gives this thread its context, and is the one place that chooses between the two kinds.
import { isFirstNotice } from "../../ffi/first_notice.ts";
import { isOutOfDescriptors, JIT_HOISTS_READS, load, settleOnPortableMode } from "../../ffi/mod.ts";
import { SystemError } from "../common/errors.ts";
import { POLL_GLOBAL, STEP_GLOBAL, WORD_GLOBAL } from "../common/inserted_globals.ts";
import { addConstant } from "../common/patch.ts";
import type { Context } from "./context/context.ts";
import { NativeContext } from "./context/native.ts";
import { PortableContext } from "./context/portable.ts";
import { serveInserted } from "./dispatch.ts";
import { reportStep } from "./holder.ts";
import { makeRoomOnStack } from "./stack_room.ts";
import { pending, thisThread } from "./thread_state.ts";

const SECOND_COPY =
  `evint: warning: evint is loaded twice, and the inserted checkpoints serve only the first copy, ` +
  `not the one with ${import.meta.url}. Preload the copy that the program imports, ` +
  `or none if that is inside a bundle`;

/** Running out of descriptors would otherwise be reported as a library that is missing or broken. */
function explainingFailure<T>(open: () => T): T {
  try {
    return open();
  } catch (cause) {
    if (cause instanceof SystemError || !isOutOfDescriptors(cause)) throw cause;
    const message = "Cannot load evint's native library: open: Too many open files (EMFILE)";
    throw new SystemError(message, { code: "EMFILE", syscall: "open", cause });
  }
}

/** Defines the globals that inserted checks look for. Returns false if another copy of evint has them. */
function publishInsertedCheck(shared: Int32Array): boolean {
  if (WORD_GLOBAL in globalThis) return false;
  // Adding the method to a plain Int32Array would make V8 check the shape of every other one at each use.
  class Word extends Int32Array {
    serve = serveInserted;
  }
  const word = new Word(shared.buffer as ArrayBuffer, shared.byteOffset, 2);
  // Two functions rather than one with a test in it: the JITs always inline what is this small.
  const plainPoll = (dependency?: string) => {
    if (word[0]) servePoll(dependency);
  };
  const storingPoll = (dependency?: string) => {
    word[1] = 0;
    if (word[0]) servePoll(dependency);
  };
  const poll = JIT_HOISTS_READS ? storingPoll : plainPoll;
  const servePoll = (dependency?: string) => {
    if (dependency === undefined || word[0] > 0) serveInserted(dependency, poll);
  };
  addConstant(POLL_GLOBAL, poll);
  addConstant(STEP_GLOBAL, reportStep);
  addConstant(WORD_GLOBAL, word);
  return true;
}

const createContext = (): Context => settleOnPortableMode() ? new PortableContext() : new NativeContext();

export function openContext(): Context {
  if (thisThread.context) return thisThread.context;
  const context = thisThread.context = explainingFailure(createContext);
  pending.word = context.word;
  thisThread.servesChecks = publishInsertedCheck(pending.word);
  if (!thisThread.servesChecks && isFirstNotice(SECOND_COPY)) console.error(SECOND_COPY);
  return context;
}

/** For all that needs the native library: the handle of this thread's context. In portable mode it throws. */
export function openNativeContext(): number {
  if (thisThread.handle < 0) {
    explainingFailure(load);
    thisThread.handle = (openContext() as NativeContext).handle;
  }
  // Whatever is about to be opened must not be left half made.
  makeRoomOnStack();
  return thisThread.handle;
}
