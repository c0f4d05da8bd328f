// What a module's name tells. That is its absolute path or, if it is remote, its URL.
import { isAbsolutePath, withSlashes } from "./paths.ts";

const IN_NODE_MODULES = /^(?:.*\/)?node_modules\/((?:@[^/]+\/)?[^/]+)/;
// Without a node_modules folder, Deno keeps packages under npm/HOST/PATH/NAME/VERSION in its cache, where PATH
// is that of the registry's URL. A project may have a folder npm too, so that takes a HOST that looks like one.
const IN_NPM_CACHE =
  /\/npm\/(?:[^/]+|(?:[^/]+\.[^/]+|[^/]+_\d+|localhost)(?:\/[^/]+)+?)\/((?:@[^/]+\/)?[^/]+)\/\d+\.\d+\.\d+[^/]*\//;
const ON_JSR = /^https?:\/\/(?:[^/]+\/)+?(@[^/]+\/[^/]+)\/\d+\.\d+\.\d+[^/]*\//;

function packageOf(name: string): string | undefined {
  const path = withSlashes(name);
  return (IN_NODE_MODULES.exec(path) ?? IN_NPM_CACHE.exec(path))?.[1];
}

export function isInNodeModules(path: string): boolean {
  return withSlashes(path).includes("/node_modules/");
}

export function isInPackage(name: string): boolean {
  return isAbsolutePath(name) && packageOf(name) !== undefined;
}

/** The name of the module's package, or its URL if it is remote and has none. Undefined for the program's. */
export function dependencyOf(name: string): string | undefined {
  if (!/^https?:/.test(name)) return packageOf(name);
  // The name ends up in logs, where a password or a token does not belong.
  const url = name.replace(/\/\/[^/]*@/, "//").replace(/[?#].*/, "");
  return ON_JSR.exec(url)?.[1] ?? url;
}
