import { binding, load, native, type Pointer } from "../../ffi/mod.ts";
import { catchableSignal, type Signal } from "../common/signal_names.ts";
import {
  descriptor,
  flag,
  knownOptions,
  optionalCallable,
  record,
  wrongType,
  wrongValue,
} from "../common/validate.ts";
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
/** Those of a NativeCall, so that another Interrupt's `signalFunc` can be given as it is. */
const CALL_KEYS = ["func", "arg", "funcAddress", "argAddress"];

function pointer(name: string, value: unknown): Pointer {
  const address = typeof value === "bigint" ? value : binding.toAddress(value);
  if (address === undefined) throw wrongType(name, "a pointer or a bigint", value);
  const result = BigInt.asUintN(64, address) === address ? binding.toPointer(address) : undefined;
  if (binding.toAddress(result) !== address) throw wrongValue(name, "an address", value);
  return result;
}

function bindNativeCallback(
  callback: NonNullable<InterruptOptions["nativeCallback"]>,
): (value: number) => void {
  load();
  const func = pointer("nativeCallback.func", knownOptions(callback, CALL_KEYS, "nativeCallback").func);
  const arg = pointer("nativeCallback.arg", callback.arg ?? null);
  if (!func || !native.evint_may_be_function(func)) {
    throw wrongValue("nativeCallback.func", "the address of a C function", binding.toAddress(func));
  }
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
