// Deno dispatches uncaught errors and rejections as events, and `process` hears only of those not prevented.
import { setImmediate } from "node:timers";
import { replace } from "../../common/patch.ts";
import type { UncaughtFilter } from "../host.ts";
import { deno, importByName } from "./api.ts";

export function filterUncaught(filter: UncaughtFilter): void {
  let lookAtMain: NodeJS.Immediate | undefined;

  /** The main module's failure looks like any rejection. But importing that module again fails with it too. */
  async function rethrowFromMain(): Promise<void> {
    lookAtMain = undefined;
    // A Worker has only the second.
    const main = deno.mainModule ?? Reflect.get(globalThis, "location")?.href;
    try {
      if (main) await importByName(main);
    } catch (error) {
      if (filter.release(error)) throw error;
    }
  }

  replace(
    globalThis as unknown as EventTarget,
    "dispatchEvent",
    (dispatchEvent) =>
      function (this: EventTarget, event: Event & { error?: unknown; reason?: unknown }) {
        const isRejection = event?.type === "unhandledrejection";
        const error = isRejection ? event.reason : event?.type === "error" && event.error;
        if (!filter.ignores(error)) return dispatchEvent.call(this, event);
        if (isRejection) {
          lookAtMain ??= setImmediate(rethrowFromMain);
          filter.onRejection(error as Error);
        }
        event.preventDefault();
        return false;
      },
  );
}
