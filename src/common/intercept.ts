// Steps in front of the runtime's functions and classes. A Proxy keeps their names, lengths and statics.

// deno-lint-ignore no-explicit-any
type Arguments = any[];
export type Callable = (...args: Arguments) => unknown;

const originals = new WeakMap<object, object>();

/** For evint's own calls, which must not come back to it. */
export function originalOf<F extends object>(fn: F): F {
  return originals.get(fn) as F | undefined ?? fn;
}

function redefine(owner: object, key: PropertyKey, value: unknown): void {
  // Deno loads some globals on first use, through an accessor.
  const { writable = true } = Object.getOwnPropertyDescriptor(owner, key) ?? {};
  Object.defineProperty(owner, key, { value, writable, configurable: true });
}

export function intercept(owner: object, key: PropertyKey, handler: ProxyHandler<Callable>): void {
  const original = Reflect.get(owner, key);
  const proxy = new Proxy(original, handler);
  originals.set(proxy, original);
  redefine(owner, key, proxy);
  if (original.prototype?.constructor === original) redefine(original.prototype, "constructor", proxy);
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
