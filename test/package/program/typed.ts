// What a consumer's compiler has to accept, and to refuse. An expected error shows that a type is not `any`.
import { Alarms, defaultLoop, Interrupt, type TimerWatcher, withTimeout } from "evint";
import { install, instrument } from "evint/instrument";
import { esbuildPlugin, rollupPlugin } from "evint/plugin";
import "evint/preempt";

using interrupt = new Interrupt({ on: ["SIGINT", 15], callback: (value) => value.toFixed() });
using alarms = new Alarms({ order: "concurrent" });
export const address: bigint = interrupt.signalFunc.funcAddress;
export const timer: TimerWatcher = defaultLoop().timer(1, (watcher) => watcher.again(alarms.length));
export const code: string = withTimeout(1, () => instrument("", "empty.js"));
export const name: string = esbuildPlugin({ exclude: ["/vendor/", /x/], regexp: true }).name;

// @ts-expect-error: a value is a number
interrupt.signal("1");
// @ts-expect-error: only a timer has it
defaultLoop().idle().again();
// @ts-expect-error: a pattern is a string or a RegExp
install({ include: 1 });
// @ts-expect-error: only `install` has it
rollupPlugin({ eval: true });
