// Changes what belongs to the runtime or to the program. docs/guarantees.md lists each such patch.
import { attempt } from "./attempt.ts";

// deno-lint-ignore no-explicit-any
type Arguments = any[];
export type Callable = (...args: Arguments) => unknown;

const originals = new WeakMap<object, object>();
const refused = new Set<PropertyKey>();

/** For evint's own calls, which must not come back to it. */
export function originalOf<F extends object>(fn: F): F {
  return originals.get(fn) as F | undefined ?? fn;
}

/** Bun's --aot calls its built-ins writable, and then ignores the assignment or throws. */
function assign(owner: object, key: PropertyKey, value: unknown): void {
  if (attempt(() => Reflect.set(owner, key, value)) || refused.has(key)) return;
  refused.add(key);
  console.error(
    `evint: warning: the built-in "${String(key)}" is read-only, as under --aot, and stays unpatched. ` +
      `The manual's "What evint patches" says what is lost`,
  );
}

/** Every patch goes through here. */
export function patch(owner: object, key: PropertyKey, property: PropertyDescriptor): void {
  const before = Object.getOwnPropertyDescriptor(owner, key);
  // Only an assignment tells Bun that require() has been replaced.
  if (before?.writable && "value" in property) return assign(owner, key, property.value);
  const writable = "value" in property && { writable: before?.writable ?? true };
  Object.defineProperty(owner, key, { configurable: true, ...writable, ...property });
}

/** Replaces a function with what `make` makes of it. */
export function replace<O extends object, K extends keyof O>(
  owner: O,
  key: K,
  make: (original: O[K]) => O[K],
): void {
  patch(owner, key, { value: make(owner[key]) });
}

/** Adds a global that is read-only and permanent, which lets the JITs treat it as a constant. */
export function addConstant(name: PropertyKey, value: unknown): void {
  patch(globalThis, name, { value, writable: false, configurable: false });
}

/** Replaces it with a Proxy, which keeps the name, the length and the statics. */
export function intercept(owner: object, key: PropertyKey, handler: ProxyHandler<Callable>): void {
  const original = Reflect.get(owner, key);
  const proxy = new Proxy(original, handler);
  originals.set(proxy, original);
  patch(owner, key, { value: proxy });
  if (original.prototype?.constructor === original && Reflect.get(owner, key) === proxy) {
    patch(original.prototype, "constructor", { value: proxy });
  }
}

/** `around` gets a function that does what the original would, then the arguments, and the receiver. */
export function interceptCalls<R>(
  owner: object,
  key: PropertyKey,
  around: (proceed: (...args: unknown[]) => R, args: Arguments, receiver: object) => unknown,
): void {
  intercept(owner, key, {
    apply: (target, receiver, args) =>
      around((...given) => Reflect.apply(target, receiver, given) as R, args, receiver),
  });
}

/** The same for `new`. */
export function interceptNew<R extends object>(
  owner: object,
  key: PropertyKey,
  around: (proceed: (...args: unknown[]) => R, args: Arguments) => R,
): void {
  intercept(owner, key, {
    construct: (target, args, newTarget) =>
      around((...given) => Reflect.construct(target, given, newTarget), args),
  });
}
