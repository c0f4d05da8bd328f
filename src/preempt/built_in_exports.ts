import { standIns } from "./deno/virtual_modules.ts";
import { builtIn, deno, toJson } from "./host.ts";

/** Call it after changing a built-in module's object, for named imports to follow. */
export function updateNamedExports(name: `node:${string}`): void {
  if (!deno) return builtIn("node:module").syncBuiltinESMExports();
  // Deno's function of that name does nothing.
  standIns.set(name, () =>
    `import process from "node:process";
    const api = process.getBuiltinModule(${toJson(name)});
    export default api;
    export const { ${Object.keys(builtIn(name)!)} } = api;`);
}
