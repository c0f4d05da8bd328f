const LONGEST_NAME = 200;

/** A system call failed. */
export class SystemError extends Error {
  /** The name of the error number, such as "EBADF" or "EMFILE". */
  readonly code: string;
  /** The call that failed. */
  readonly syscall: string;

  /** Makes an error for `syscall` failing with `code`. */
  constructor(message?: string, details: ErrorOptions & { code?: string; syscall?: string } = {}) {
    super(message, details);
    this.name = "SystemError";
    this.code = details.code ?? "";
    this.syscall = details.syscall ?? "";
  }
}

/** An object was used after `close()`, or was closed while something waited for it. */
export class ClosedError extends Error {
  /** Makes an error that says what is closed. */
  constructor(message?: string, options?: ErrorOptions) {
    super(message, options);
    this.name = "ClosedError";
  }
}

/** Time ran out for a scope, a wait or an alarm. */
export class TimeoutError extends Error {
  /** True if the engine terminated the code, in which case its `finally` blocks did not run. */
  readonly forced: boolean;
  /** The limit that was passed, in milliseconds. It tells nested scopes apart. Alarms have none. */
  readonly timeout: number | undefined;
  /** Which of a scope's limits that was. A wait or an alarm has none. */
  readonly limit: "timeout" | "busy" | undefined;
  /** The dependency in which it had to be thrown, such as "decimal.js" or "WebAssembly". It is now suspect. */
  readonly inside: string | undefined;

  /** Makes an error that is not `forced` unless `details` says so. */
  constructor(
    message?: string,
    details: ErrorOptions & { forced?: boolean; timeout?: number; limit?: "timeout" | "busy" } = {},
  ) {
    super(message, details);
    this.name = "TimeoutError";
    this.forced = details.forced ?? false;
    this.timeout = details.timeout;
    this.limit = details.limit;
  }
}

/** The start of a message about a scope. Its name may be a stranger's text, which must not steer a terminal. */
export function about(name: string | undefined): string {
  if (name === undefined) return "";
  const shown = Array.from(name.slice(0, LONGEST_NAME), (character) => {
    const code = character.codePointAt(0)!;
    const isControl = code < 0x20 || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code < 0x202f);
    return isControl ? `\\u${code.toString(16).padStart(4, "0")}` : character;
  });
  return `${shown.join("")}${name.length > LONGEST_NAME ? "..." : ""}: `;
}

export function timedOut(timeout: number, limit?: TimeoutError["limit"], name?: string): TimeoutError {
  const what = limit === "busy" ? `Held the thread for ${timeout} ms` : `Timed out after ${timeout} ms`;
  return new TimeoutError(about(name) + what, { timeout, limit });
}

/** The signal or Interrupt that cancels a scope has arrived. */
export class InterruptedError extends Error {
  /** The signal's number, or the value that the Interrupt was raised with. */
  readonly value: number;
  /** The dependency in which it had to be thrown, such as "decimal.js" or "WebAssembly". It is now suspect. */
  readonly inside: string | undefined;

  /** Makes an error for a raise with `value`. */
  constructor(message?: string, details: ErrorOptions & { value?: number } = {}) {
    super(message, details);
    this.name = "InterruptedError";
    this.value = details.value ?? 1;
  }
}
