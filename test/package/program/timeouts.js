// What portable mode has to serve. These loops have no checkpoint, so only the preload lets the program end.
import { cancelScope, capabilities, watchStalls, withTimeout } from "evint";
import assert from "node:assert/strict";

function spin() {
  for (;;);
}

assert.equal(capabilities().native, false);
assert.throws(() => withTimeout(5, spin), { name: "TimeoutError" });
await assert.rejects(cancelScope({ timeout: 5 }, () => Promise.resolve().then(spin)), {
  name: "TimeoutError",
});
let where;
const watch = watchStalls({ threshold: 20, callback: ({ stack }) => where = stack });
while (!where);
watch[Symbol.dispose]();
console.log("preempted");
