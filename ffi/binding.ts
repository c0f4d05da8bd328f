import { bun } from "./bun.ts";
import { deno } from "./deno.ts";
import { pick } from "./detect.ts";
import type { Binding } from "./types.ts";

export const binding: Binding = pick({ deno, bun });
