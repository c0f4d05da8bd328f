// Setting, cancelling and firing, per alarm, in batches of `count`.
import { type Alarm, Alarms, checkpoint } from "../../mod.ts";
import { distantDelay, neverCalled } from "./distant_timers.ts";
import { expectCount, nanosecondsEach, type Round, serve } from "./serve.ts";

// A prime, so that stepping by it visits every alarm once.
const STRIDE = 7919;

function costs(order: "queued" | "concurrent", operations: number, count: number): Round {
  const alarms = new Alarms({ order });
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
    const total = { set: 0, cancel: 0, fire: 0 };
    for (let done = 0; done < operations; done += count) {
      total.set += nanosecondsEach(operations, setAll);
      total.cancel += nanosecondsEach(operations, cancelAll);
      expectCount("alarms after cancelling", alarms.length, 0);
      fired = 0;
      for (let i = 0; i < count; i++) alarms.set(0, handler);
      expectCount("alarms before firing", alarms.length, count);
      total.fire += nanosecondsEach(operations, fireAll);
    }
    return total;
  };
}

await serve({
  queued: (operations, count) => costs("queued", operations, count),
  concurrent: (operations, count) => costs("concurrent", operations, count),
});
