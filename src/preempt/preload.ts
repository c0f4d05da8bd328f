/**
 * Preload this module to put checkpoints into every module that is loaded after it.
 *
 * ```sh
 * deno run --allow-ffi --preload evint/preempt main.ts
 * bun --preload evint/preempt main.ts
 * ```
 *
 * @module
 */
import { installHooks } from "./installation.ts";

installHooks({});
