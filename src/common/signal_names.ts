import { wrongType, wrongValue } from "./validate.ts";

/** A signal's number, or its name in any case and with or without "SIG": "SIGINT", "int", "SIGRTMIN+2". */
export type Signal = string | number;

// Linux numbers these alike on x86-64 and arm64. glibc keeps 32 and 33 to itself.
const CLASSIC =
  ("HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP " +
    "TSTP TTIN TTOU URG XCPU XFSZ VTALRM PROF WINCH IO PWR SYS").split(" ");
const ALIASES = new Map([["IOT", "ABRT"], ["CLD", "CHLD"], ["POLL", "IO"]]);
export const SIGRTMIN = 34;
export const SIGRTMAX = 64;

const REFUSED: ReadonlyArray<[names: string[], reason: string]> = [
  [["SIGKILL", "SIGSTOP"], "it cannot be caught"],
  [
    ["SIGILL", "SIGTRAP", "SIGABRT", "SIGBUS", "SIGFPE", "SIGSEGV", "SIGSYS"],
    "it reports a fault, which cannot wait",
  ],
  [["SIGPWR"], "Bun's engine uses it to suspend its threads"],
];

function realtime(number: number): number | undefined {
  return Number.isInteger(number) && number >= SIGRTMIN && number <= SIGRTMAX ? number : undefined;
}

/**
 * The number of a signal, or `undefined` if there is no such signal.
 *
 * @example
 * ```ts
 * import { signalNumber } from "evint";
 *
 * console.log(signalNumber("int"), signalNumber("SIGRTMIN+2")); // 2 36
 * ```
 */
export function signalNumber(signal: Signal): number | undefined {
  if (typeof signal === "number") {
    return CLASSIC[signal - 1] && Number.isInteger(signal) ? signal : realtime(signal);
  }
  if (typeof signal !== "string") throw wrongType("A signal", "a name or a number", signal);
  const name = signal.toUpperCase().replace(/^SIG/, "");
  const match = /^RT(?:(MIN)(\+\d+)?|MAX(-\d+)?)$/.exec(name);
  if (match) return realtime((match[1] ? SIGRTMIN : SIGRTMAX) + Number(match[2] ?? match[3] ?? 0));
  return CLASSIC.indexOf(ALIASES.get(name) ?? name) + 1 || undefined;
}

/** The name of a signal in the form "SIGINT", or `undefined` if there is no such signal. */
export function signalName(signal: Signal): string | undefined {
  const number = signalNumber(signal);
  if (number === undefined) return undefined;
  if (number < SIGRTMIN) return `SIG${CLASSIC[number - 1]}`;
  if (number === SIGRTMAX) return "SIGRTMAX";
  return number === SIGRTMIN ? "SIGRTMIN" : `SIGRTMIN+${number - SIGRTMIN}`;
}

/** The number of a signal that evint may catch. Any other is an error that says why. */
export function catchableSignal(signal: Signal): number {
  const name = signalName(signal);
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
    throw new (error instanceof TypeError ? TypeError : RangeError)(`${name}: ${(error as Error).message}`);
  }
}
