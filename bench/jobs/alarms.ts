// Setting, cancelling and firing, per alarm.
import { type Alarm, Alarms, checkpoint } from "../../mod.ts";
import { distantDelay, neverCalled } from "./distant_timers.ts";
import { expectCount, nanosecondsEach, type Round, serve } from "./serve.ts";

// A prime, so that stepping by it visits every alarm once.
const STRIDE = 7919;

function costs(count: number): Round {
  const alarms = new Alarms();
  const waiting = new Array<Alarm>(count);
  let fired = 0;
  const handler = (): void => void fired++;

  const setAll = (): void => {
    for (let i = 0; i < count; i++) waiting[i] = alarms.set(distantDelay(i), neverCalled);
  };
  const cancelAll = (): void => {
    for (let i = 0; i < count; i++) waiting[i * STRIDE % count].cancel();
  };
  const fireAll = (): void => {
    while (fired < count) checkpoint();
  };

  return () => {
    const set = nanosecondsEach(count, setAll);
    const cancel = nanosecondsEach(count, cancelAll);
    expectCount("alarms after cancelling", alarms.length, 0);
    fired = 0;
    for (let i = 0; i < count; i++) alarms.set(0, handler);
    expectCount("alarms before firing", alarms.length, count);
    return { set, cancel, fire: nanosecondsEach(count, fireAll) };
  };
}

await serve({ queued: costs });
