// Bun watches only the files that it has opened itself, and it does not open one that a plugin supplies.
import { attempt } from "../../../common/attempt.ts";
import { isInNodeModules } from "../../../common/modules.ts";
import { hasFlag } from "../../shared/command_line.ts";
import { builtIn } from "../../system.ts";

/** In watch mode, has Bun open the file all the same. */
export function keepWatching(path: string): void {
  // Bun does not watch packages in any case.
  if (isInNodeModules(path) || !hasFlag("--watch", "--hot")) return;
  const load = builtIn("node:module").createRequire(path);
  const asText = `${path}?raw`;
  attempt(() => load(asText));
  delete load.cache[asText];
}
