/**
 * Preload this module, and a process that hangs prints where. It is `evint/preempt` together with
 * `watchStalls()`, whose threshold in milliseconds comes from `EVINT_STALL_MS`.
 *
 * ```sh
 * deno run --allow-ffi --preload evint/stalls main.ts
 * bun --preload evint/stalls main.ts
 * ```
 *
 * @module
 */
import { realEnvironmentVariable } from "../../ffi/mod.ts";
import { wrongValue } from "../common/validate.ts";
import { installHooks } from "../preempt/installation.ts";
import { environmentVariable } from "../runtime/system.ts";
import { watchStalls } from "./watch_stalls.ts";

const VARIABLE = "EVINT_STALL_MS";

function threshold(): number | undefined {
  // The first also sees what a .env file has set, and the second needs no permission.
  const text = environmentVariable(VARIABLE) ?? realEnvironmentVariable(VARIABLE);
  if (!text) return undefined;
  if (Number(text) > 0) return Number(text);
  throw wrongValue(VARIABLE, "a number of milliseconds above 0", text);
}

installHooks();
watchStalls({ threshold: threshold() });
