import process from "node:process";
import { binding, load } from "../../ffi/mod.ts";
import { wrongType, wrongValue } from "./validate.ts";

/** A signal's number, or its name in any case and with or without "SIG": "SIGINT", "int", "SIGRTMIN+2". */
export type Signal = string | number;

// Linux numbers these alike on x86-64 and arm64.
const CLASSIC =
  ("HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP " +
    "TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS").split(" ");
const ALIASES = new Map([["IOT", "ABRT"], ["CLD", "CHLD"], ["POLL", "IO"]]);
export const LAST_CLASSIC = CLASSIC.length;
export const SIGRTMAX = 64;

const REFUSED: ReadonlyArray<[names: string[], reason: string]> = [
  [["SIGKILL", "SIGSTOP"], "it cannot be caught"],
  [
    ["SIGILL", "SIGTRAP", "SIGABRT", "SIGBUS", "SIGFPE", "SIGSEGV", "SIGSYS"],
    "it reports a fault, which cannot wait",
  ],
  [["SIGPWR"], "a JavaScript engine may use it to suspend its threads"],
];

/** glibc keeps 32 and 33 to itself, and musl 34 too. */
const sigrtmin = (): number => binding.isOnMusl() ? 35 : 34;

function realtime(number: number): number | undefined {
  if (process.platform !== "linux" || !Number.isInteger(number)) return undefined;
  return number >= sigrtmin() && number <= SIGRTMAX ? number : undefined;
}

/** The names without "SIG", in the order of their numbers from 1. Other platforms number them otherwise. */
function classicNames(): string[] {
  if (process.platform === "linux") return CLASSIC;
  const names: string[] = [];
  const { signals } = process.getBuiltinModule("node:os").constants;
  for (const [name, number] of Object.entries(signals)) names[number - 1] ??= name.slice(3);
  return names;
}

/**
 * The number of a signal on this platform, or `undefined` if it has no such signal.
 *
 * @example
 * ```ts
 * import { signalNumber } from "evint";
 *
 * console.log(signalNumber("int"), signalNumber("SIGRTMAX-2")); // 2 62
 * ```
 */
export function signalNumber(signal: Signal): number | undefined {
  if (typeof signal === "number") {
    return classicNames()[signal - 1] && Number.isInteger(signal) ? signal : realtime(signal);
  }
  if (typeof signal !== "string") throw wrongType("A signal", "a name or a number", signal);
  const name = signal.toUpperCase().replace(/^SIG/, "");
  const match = /^RT(?:(MIN)(\+\d+)?|MAX(-\d+)?)$/.exec(name);
  if (match) return realtime((match[1] ? sigrtmin() : SIGRTMAX) + Number(match[2] ?? match[3] ?? 0));
  return classicNames().indexOf(ALIASES.get(name) ?? name) + 1 || undefined;
}

/** The name of a signal in the form "SIGINT", or `undefined` if there is no such signal. */
export function signalName(signal: Signal): string | undefined {
  const number = signalNumber(signal);
  if (number === undefined) return undefined;
  const classic = classicNames()[number - 1];
  if (classic) return `SIG${classic}`;
  if (number === SIGRTMAX) return "SIGRTMAX";
  return number === sigrtmin() ? "SIGRTMIN" : `SIGRTMIN+${number - sigrtmin()}`;
}

/** The number of a signal that evint may catch. Any other is an error that says why. */
export function catchableSignal(signal: Signal): number {
  const name = signalName(signal);
  // A program that was written on Linux should hear of the platform, and not that SIGUSR2 is unknown.
  if (process.platform !== "linux") load();
  if (name === undefined) {
    throw wrongValue("A signal", 'a known name such as "SIGINT", or its number', signal);
  }
  const refusal = REFUSED.find(([names]) => names.includes(name));
  if (refusal) throw new RangeError(`Cannot listen for ${name}: ${refusal[1]}`);
  return signalNumber(signal)!;
}

/** The same, and its errors name the option. */
export function signalOption(name: string, signal: Signal): number {
  try {
    return catchableSignal(signal);
  } catch (error) {
    if (!(error instanceof TypeError || error instanceof RangeError)) throw error;
    throw new (error instanceof TypeError ? TypeError : RangeError)(`${name}: ${error.message}`);
  }
}
