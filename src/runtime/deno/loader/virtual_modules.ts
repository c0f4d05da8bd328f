// Modules that exist only in memory, and that the hooks serve.
import { builtIn } from "../../system.ts";

const { isBuiltin } = builtIn("node:module");

/** Their sources, by URL. */
export const virtualModules = new Map<string, string>();

/** The built-in modules that are to be replaced by one, each with a function that gives its source. */
const standIns = new Map<string, () => string>();

/** Imports of the built-in module get the value of `expression`, which is the object that `get` returns. */
export function addStandIn(name: string, expression: string, get: () => object): void {
  standIns.set(name, () =>
    `import process from "node:process";
    const api = ${expression};
    export default api;
    export const { ${Object.keys(get())} } = api;`);
}

/** `specifier` may lack the "node:". */
export function urlOfStandIn(specifier: string): string | undefined {
  const name = standIns.has(specifier) || !isBuiltin(specifier) ? specifier : `node:${specifier}`;
  if (!standIns.has(name)) return undefined;
  const url = `evint-stand-in:${name}`;
  virtualModules.set(url, standIns.get(name)!());
  return url;
}

export function mayImportStandIn(source: string): boolean {
  return [...standIns.keys()].some((name) => {
    const bare = name.replace("node:", "");
    return source.includes(name) || (isBuiltin(bare) && new RegExp(`["'\`]${bare}["'\`]`).test(source));
  });
}
