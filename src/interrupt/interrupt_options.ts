import { native, type Pointer } from "../../ffi/mod.ts";
import { type ForeignCall, foreignCall } from "../common/foreign_call.ts";
import { catchableSignal, type Signal } from "../common/signal_names.ts";
import { descriptor, flag, knownOptions, optionalCallable, record } from "../common/validate.ts";
import { shieldOption, type ShieldOptions } from "../thread/shield.ts";
import { EventPipe } from "./event_pipe.ts";

/** What an Interrupt listens for, and what it does when raised. */
export interface InterruptOptions extends ShieldOptions {
  /** Called on the creating thread, at its next checkpoint or event-loop turn. */
  callback?: (value: number) => void;
  /** A C function `void func(void *arg, int value)`, called just ahead of `callback`. */
  nativeCallback?: { func: Pointer | bigint; arg?: Pointer | bigint };
  /**
   * Signals that raise it, each with its own number. Repeats of one signal may be delivered as one, but
   * different signals never are. The signals stay available to every other listener in the process.
   */
  on?: Signal | readonly Signal[];
  /** Has the kernel ignore a signal from its arrival to its handling, to tame a flood. Default false. */
  hysteresis?: boolean;
  /** What a raise writes to, in place of a pipe of its own. Both ends must be nonblocking, and stay yours. */
  pipe?: EventPipe | { readFd: number; writeFd: number };
  /** Whether handling a raise drains the pipe, unless another Interrupt on it is pending. Default true. */
  autodrain?: boolean;
  /** Whether it keeps the process running. Default false. */
  ref?: boolean;
}

export interface InterruptSettings {
  readonly callback: ((value: number) => void) | undefined;
  readonly nativeCallback: ((value: number) => void) | undefined;
  readonly signals: readonly number[];
  readonly hysteresis: boolean;
  readonly pipe: InterruptOptions["pipe"];
  readonly autodrain: boolean;
  readonly ref: boolean;
  readonly shield: number;
}

const OPTIONS = ["callback", "nativeCallback", "on", "hysteresis", "pipe", "autodrain", "ref", "shield"];

function bindNativeCallback(callback: ForeignCall): (value: number) => void {
  const { func, arg } = foreignCall("nativeCallback", callback);
  return (value) => native.evint_call(func, arg, value);
}

function readPipe(pipe: InterruptOptions["pipe"]): InterruptOptions["pipe"] {
  if (pipe === undefined || pipe instanceof EventPipe) return pipe;
  const { readFd, writeFd } = record("pipe", pipe);
  return { readFd: descriptor("pipe.readFd", readFd), writeFd: descriptor("pipe.writeFd", writeFd) };
}

/** Checks everything before anything is created, so that a refused option changes nothing. */
export function readInterruptOptions(options: InterruptOptions): InterruptSettings {
  const { on = [], nativeCallback } = knownOptions(options, OPTIONS);
  return {
    callback: optionalCallable("callback", options.callback),
    signals: [...new Set(Array.from(Array.isArray(on) ? on : [on], catchableSignal))],
    hysteresis: flag("hysteresis", options.hysteresis, false),
    pipe: readPipe(options.pipe),
    autodrain: flag("autodrain", options.autodrain, true),
    ref: flag("ref", options.ref, false),
    shield: shieldOption(options.shield),
    nativeCallback: nativeCallback === undefined ? undefined : bindNativeCallback(nativeCallback),
  };
}
