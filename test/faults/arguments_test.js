import fc from "fast-check";
import * as evint from "../../mod.ts";
import { collectErrors, delay } from "../support/helpers.js";
import { pipe } from "../support/native.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const { Alarms, BackgroundLoop, ClosedError, EventPipe, Events, Interrupt, Loop, SystemError, TimeoutError } =
  evint;

const OPTION_NAMES =
  `callback nativeCallback func arg on hysteresis pipe readFd writeFd autodrain ref kind grace order
  backend forkCheck inotify start priority data signal repeat trace reap interval offset at reschedule fd events
  timeout shield threshold capacity cancelFunc`.split(/\s+/);

const odd = fc.oneof(
  fc.constantFrom(
    undefined,
    null,
    true,
    false,
    NaN,
    Infinity,
    -Infinity,
    -0,
    2 ** 31,
    2 ** 53,
    1e-320,
    1n,
    -1n,
    2n ** 64n,
  ),
  fc.constantFrom("", "1", "\0", "SIGUSR2", "KILL", "epoll", "pipe", "all", "__proto__", "x".repeat(1e5)),
  fc.constantFrom(Symbol(), () => {}, [], Object.create(null), new Date(NaN), new URL("file://host/a%2Fb")),
  fc.constantFrom(
    new Uint8Array(8),
    AbortSignal.abort(new RangeError("must be aborted")),
  ),
  fc.integer({ min: -3, max: 3 }),
  fc.double(),
);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 2 }, { arbitrary: odd, weight: 3 }, fc.array(tie("value"), { maxLength: 2 }), {
    arbitrary: fc.dictionary(fc.constantFrom(...OPTION_NAMES), tie("value"), { maxKeys: 3 }),
    weight: 2,
  }),
}));
const argumentLists = fc.array(value, { maxLength: 4 });

// The engines have TypeErrors of their own, which would name no argument.
const OUR_WORDS =
  /must |Cannot (listen|embed|attach)|needs |There is no|has no use|more often|returned a promise/;

function assertDocumented(error, label) {
  const isRefusal = (error instanceof TypeError || error instanceof RangeError) &&
    OUR_WORDS.test(error.message) &&
    !/Receiver must|must be an instance|Right.hand side/.test(error.message);
  if (isRefusal || [SystemError, ClosedError, TimeoutError].some((kind) => error instanceof kind)) return;
  throw new Error(`${label} threw an undocumented error`, { cause: error });
}

function attempt(label, use) {
  try {
    const result = use();
    if (result instanceof Promise) result.catch((error) => assertDocumented(error, label));
    return result;
  } catch (error) {
    assertDocumented(error, label);
  }
}

const check = (property) => fc.assert(property, { seed: 20261221, numRuns: 4000, endOnFailure: true });

test("functions and constructors answer random arguments with documented errors only", async () => {
  const names = Object.keys(evint).filter((name) =>
    typeof evint[name] === "function" && !name.endsWith("Error")
  );
  check(fc.property(fc.constantFrom(...names, "signal"), argumentLists, (name, args) => {
    if (name === "sleepSync" && typeof args[0] === "number" && args[0] > 1) return;
    if (name === "signal") return void attempt(name, () => Interrupt.signal(...args));
    const result = attempt(name, () => /^[A-Z]/.test(name) ? new evint[name](...args) : evint[name](...args));
    result?.close?.();
  }));
  evint.defaultLoop().close();
  await delay(10);
});

function membersOf(object, names) {
  const members = [];
  for (let level = object; level !== Object.prototype; level = Object.getPrototypeOf(level)) {
    for (const [name, { set, value }] of Object.entries(Object.getOwnPropertyDescriptors(level))) {
      if (name === "constructor" || (names && !names.includes(name))) continue;
      if (set) members.push([name, (target, args) => target[name] = args[0]]);
      else if (typeof value === "function") members.push([name, (target, args) => target[name](...args)]);
    }
  }
  return members;
}

const WATCHER_NAMES =
  `callback priority start stop invoke feed clearPending ref unref hasRef fd events set repeat again
  signal path interval refresh sweep send`.split(/\s+/);

/** Each makes an object, and something that closes it. */
function makers() {
  const { readFd } = pipe();
  const alone = (create) => () => [create()];
  const watcher = (kind, ...args) => () => {
    const loop = new Loop();
    return [loop[kind](...args), loop, WATCHER_NAMES];
  };
  const withAlarm = (alarms) => [alarms.set(1e6), alarms];
  return [
    alone(() => new Interrupt({ callback() {} })),
    alone(() => new EventPipe()),
    alone(() => new evint.Channel({ capacity: 64 })),
    alone(() => new evint.CancelFlag({ timeout: 1e6 })),
    alone(() => new evint.Descriptor(readFd)),
    alone(() => withAlarm(new Alarms())[1]),
    () => withAlarm(new Alarms()),
    alone(() => new Loop()),
    alone(() => new Loop({ backend: "select" })),
    alone(() => new BackgroundLoop()),
    watcher("io", readFd, Events.READ),
    watcher("timer", 1e6),
    watcher("periodic", { interval: 1e6 }),
    watcher("signal", 40),
    watcher("child", 0),
    watcher("stat", "/"),
    watcher("embed", new Loop()),
    watcher("async"),
    watcher("idle"),
  ];
}

test("methods and setters do too, open or closed, in any order", async () => {
  const errors = collectErrors();
  const calls = fc.array(fc.tuple(fc.nat(), argumentLists), { minLength: 4, maxLength: 12 });
  check(fc.property(fc.constantFrom(...makers()), calls, (make, calls) => {
    const [object, owner = object, names] = make();
    const members = membersOf(object, names);
    // These would rightly throw into the test, or wait for ever.
    if (owner instanceof Alarms) owner.defaultHandler = () => {};
    for (const [pick, args] of calls) {
      const [name, use] = members[pick % members.length];
      if (name === "run" && args[0] === undefined) args[0] = "nowait";
      if (name === "suspend") attempt(name, () => (object.suspend(...args), object.resume()));
      else attempt(name, () => use(object, args));
    }
    if (owner instanceof Loop && !(owner instanceof BackgroundLoop)) {
      attempt("run", () => owner.run("nowait"));
    }
    owner.close();
  }));
  await delay(10);
  for (const { error } of errors) assertDocumented(error, "a callback");
}, { slow: true });
