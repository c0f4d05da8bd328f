/**
 * Preload this module to put checkpoints into modules, as `evint/preempt` does, and also into generated code,
 * regular expressions, WebAssembly and Workers. For that it wraps `Function`, `Worker`, and parts of
 * `WebAssembly`, `node:vm` and `node:worker_threads`.
 *
 * ```sh
 * deno run --allow-ffi --preload evint/preempt-all main.ts
 * bun --preload evint/preempt-all main.ts
 * ```
 *
 * @module
 */
import { installHooks } from "./installation.ts";
import { extendReach } from "./reach.ts";

extendReach(installHooks(), { eval: true, regexp: true, wasm: true, workers: true });
