// Argument checks. Each message names the argument, what it must be, and what it was.

export function show(value: unknown): string {
  if (typeof value === "string") {
    return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}...` : value);
  }
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "function") return "a function";
  if (typeof value === "object" && value !== null) return Array.isArray(value) ? "an array" : "an object";
  return String(value);
}

export function wrongType(name: string, wanted: string, given: unknown): TypeError {
  return new TypeError(`${name} must be ${wanted}, but is ${show(given)}`);
}

export function wrongValue(name: string, wanted: string, given: unknown): RangeError {
  return new RangeError(`${name} must be ${wanted}, but is ${show(given)}`);
}

function wrongNumber(name: string, wanted: string, given: unknown): Error {
  return (typeof given === "number" ? wrongValue : wrongType)(name, wanted, given);
}

export function integer(name: string, value: unknown, min: number, max: number): number {
  const number = value as number;
  // Adding 0 turns -0, which Deno's FFI refuses, into 0.
  if (Number.isInteger(number) && number >= min && number <= max) return number + 0;
  throw wrongNumber(name, `an integer from ${min} to ${max}`, value);
}

export function descriptor(name: string, value: unknown): number {
  return integer(name, value, 0, 0x7fffffff);
}

/** Infinity means never. */
export function duration(name: string, value: unknown): number {
  if (typeof value === "number" && value >= 0) return value;
  throw wrongNumber(name, "a number of milliseconds, 0 or more", value);
}

export function positiveDuration(name: string, value: unknown): number {
  if (typeof value === "number" && value > 0) return value;
  throw wrongNumber(name, "a number of milliseconds above 0", value);
}

/** As a duration, but what is left until a deadline may well be negative. */
export function delay(name: string, value: unknown): number {
  if (typeof value === "number" && !Number.isNaN(value)) return value;
  throw wrongNumber(name, "a number of milliseconds", value);
}

export function finite(name: string, value: unknown): number {
  if (Number.isFinite(value)) return value as number;
  throw wrongNumber(name, "a finite number", value);
}

export function finiteDuration(name: string, value: unknown): number {
  return finite(name, duration(name, value));
}

export function flag(name: string, value: unknown, fallback?: boolean): boolean {
  if (typeof value === "boolean") return value;
  if (value === undefined && fallback !== undefined) return fallback;
  throw wrongType(name, "true or false", value);
}

export function callable<F>(name: string, value: F): F {
  if (typeof value === "function") return value;
  throw wrongType(name, "a function", value);
}

export function optionalCallable<F>(name: string, value: F): F {
  return value === undefined ? value : callable(name, value);
}

export function record<T>(name: string, value: T): T {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw wrongType(name, "an object", value);
}

/** Refuses any other key, since a misspelt option would otherwise be ignored without a word. */
export function knownOptions<T>(options: T, keys: readonly string[], name = "options"): T {
  const given = Object.keys(record(name, options)!);
  for (const key of given) {
    if (!keys.includes(key)) throw wrongType(`A key of ${name}`, `one of ${keys.map(show).join(", ")}`, key);
  }
  // Everything that a RegExp or an AbortSignal has is inherited, so either would pass for no options at all.
  if (given.length === 0 && (options instanceof RegExp || options instanceof AbortSignal)) {
    throw new TypeError(`${name} must be { ${keys.join(", ")} }, but is a ${options.constructor.name}`);
  }
  return options;
}

export function oneOf<T extends string>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw (typeof value === "string" ? wrongValue : wrongType)(
    name,
    `one of ${choices.map(show).join(", ")}`,
    value,
  );
}

export function optionalAbortSignal(value: unknown): AbortSignal | undefined {
  if (value === undefined || value instanceof AbortSignal) return value;
  throw wrongType("signal", "an AbortSignal", value);
}

export function isThenable(value: unknown): boolean {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

const typedArray = Object.getPrototypeOf(Uint8Array.prototype);
const trueTypeName = Object.getOwnPropertyDescriptor(typedArray, Symbol.toStringTag)!.get!;
const trueByteLength = Object.getOwnPropertyDescriptor(typedArray, "byteLength")!.get!;

/** The length of a Uint8Array that C is to get. No subclass or property can make it more than it is. */
export function byteCount(name: string, value: unknown): number {
  if (trueTypeName.call(value) === "Uint8Array") return trueByteLength.call(value);
  throw wrongType(name, "a Uint8Array", value);
}
