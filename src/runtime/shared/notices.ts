// What the preload says on stderr.
import { isFirstNotice } from "../../../ffi/first_notice.ts";
import { environmentVariable, printError } from "../system.ts";

export const NOT_UTF8 = "it is not saved as UTF-8";

let debugging: boolean | undefined;

/** The variable is not read on import, since a preload file may set it just before it calls `install`. */
export function isDebugging(): boolean {
  return debugging ??= !["", "0"].includes(environmentVariable("EVINT_DEBUG") ?? "");
}

/** Said once, as is all that has the same `topic`. */
export function warn(text: string, topic = text): void {
  if (isFirstNotice(topic)) printError(`evint: warning: ${text}`);
}

export function warnOfFile(name: string, reason: string): void {
  warn(`${name} runs without checkpoints: ${reason}`);
}

/** For a reason that may hold for hundreds of files. */
export function warnOfFirstFile(name: string, reason: string): void {
  noteSkipped(name, reason);
  warn(`${name} runs without checkpoints: ${reason}. EVINT_DEBUG=1 lists any others`, reason);
}

/** `url` is a data: or blob: URL, which is too long to print, or says nothing. */
export function warnOfInlineModule(url: string): void {
  warnOfFirstFile(`a ${url.slice(0, url.indexOf(":"))}: module`, "no hook is given its source");
}

export function warnOfWorker(reason: string): void {
  warnOfFirstFile("a Worker", reason);
}

export function noteSkipped(name: string, reason: string): void {
  if (isDebugging()) printError(`evint: skipped ${name} (${reason})`);
}

export function noteTransformed(name: string, cached: boolean): void {
  if (isDebugging()) printError(`evint: transformed ${name}${cached ? " (cached)" : ""}`);
}
