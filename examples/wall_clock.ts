// Jobs by the wall clock. They keep to it when it is set, and when the machine wakes from sleep.
import { defaultLoop } from "evint";

function nextLocalMidnight(now: number): number {
  return new Date(now).setHours(24, 0, 0, 0);
}

const loop = defaultLoop();
using nightly = loop.periodic({ reschedule: nextLocalMidnight }, () => console.log("rotating the logs"));
console.log(`the nightly job runs at ${new Date(nightly.at)}`);

let runs = 0;
for await (const _ of loop.periodic({ interval: 1000 })) {
  console.log(`on the second: ${new Date().toISOString()}`);
  if (++runs === 2) break;
}
