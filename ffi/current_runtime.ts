import { bun } from "./bun.ts";
import { deno } from "./deno.ts";
import type { Runtime } from "./runtime.ts";

export const runtime: Runtime = "Bun" in globalThis ? bun : deno;
