// Uses evint from inside a bundle. Nothing here calls checkpoint(), so only the plugin lets the program end.
import { cancelScope, capabilities, type TimeoutError, watchStalls, withTimeout } from "evint";
import { limitFetch } from "evint/http";
import assert from "node:assert/strict";
import process from "node:process";
import { isWords, spin as spinInCommonJs } from "@some/common";
import { spin as spinInCompiled } from "compiled";
import { count } from "./excluded.js";

function stopOf(fn: () => unknown): TimeoutError {
  try {
    withTimeout(5, fn);
  } catch (error) {
    assert.equal((error as Error).name, "TimeoutError");
    return error as TimeoutError;
  }
  throw new Error("it was not stopped");
}

// deno-fmt-ignore
function spin<T>(note: (text: string) => T): never { for (;;) note("mark:typed"); }

// deno-fmt-ignore
async function spinLater(): Promise<never> { await Promise.resolve("mark:awaited"); return spin(isNaN as never); }

// evint-no-preempt
function exempt(): void {
  while (Math.random() > 2) console.log();
}

assert.equal(capabilities().checkpoints, true);
assert.equal(capabilities().native, !process.env.EVINT_PORTABLE);
assert.equal(stopOf(() => spin(String)).inside, undefined);
assert.equal(stopOf(spinInCommonJs.bind(null, String)).inside, "@some/common");
assert.equal(stopOf(spinInCompiled.bind(null, String)).inside, "compiled");
const [ATTACK, RUNAWAY] = ["a".repeat(50) + "!", /^(a+)+$/];
assert.equal(stopOf(() => RUNAWAY.test(ATTACK)).inside, undefined);
assert.equal(stopOf(isWords.bind(null, ATTACK)).inside, "@some/common");
assert.equal(withTimeout(60_000, () => isWords("two words")), true);
for (const fn of [count, exempt]) assert.doesNotMatch(String(fn), /__evint/);
await assert.rejects(cancelScope({ timeout: 5 }, spinLater), { name: "TimeoutError" });
assert.equal((await limitFetch(spinLater, { busy: 10 })(new Request("http://localhost/"))).status, 503);

let where: string | undefined;
const watch = watchStalls({ threshold: 20, callback: ({ stack }) => where = stack });
while (!where);
watch[Symbol.dispose]();
assert.match(where, /main\.[jt]s:\d+/);
console.log("preempted");
