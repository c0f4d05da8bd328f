import { originalOf } from "../../common/intercept.ts";
import { builtIn } from "../host.ts";

/**
 * Whether V8 is collecting coverage. It is the only sign of `--coverage` that takes no permission.
 *
 * V8 then gives each branch a counter, even one that it otherwise compiles to nothing.
 */
export function isCountingBlocks(): boolean {
  const Script = originalOf(builtIn("node:vm").Script);
  const sizeOf = (text: string) => new Script(text, { filename: "evint:probe" }).createCachedData().length;
  const branches = "if(1);".repeat(16);
  return sizeOf(branches) > sizeOf(";".repeat(branches.length));
}
