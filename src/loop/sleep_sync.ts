import { native } from "../../ffi/mod.ts";
import { delay } from "../common/validate.ts";
import { openNativeContext } from "../thread/open_context.ts";
import { checkpoint } from "../thread/dispatch.ts";

/** Blocks the thread for `ms`, which may have a fraction. Interrupts and scopes are served meanwhile. */
export function sleepSync(ms: number): void {
  delay("ms", ms);
  const context = openNativeContext();
  const end = native.evint_now() + ms;
  let left = ms;
  do {
    if (left > 0) native.evint_context_sleep(context, left);
    checkpoint();
    left = end - native.evint_now();
  } while (left > 0);
}
