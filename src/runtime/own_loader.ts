import { pick } from "../../ffi/detect.ts";
import type { Loader } from "./loader.ts";

export const loader: Loader = (await pick({
  deno: () => import("./deno/loader/mod.ts"),
  bun: () => import("./bun/loader/mod.ts"),
})()).own;
