// Tells of the imports that Deno resolves.
import Module from "node:module";
import { exists } from "../files.ts";
import { fileURLToPath, mayRead } from "../host.ts";

/** Once there is a resolve hook, Deno takes a bare name that it cannot resolve for a file's. */
function isGuess(specifier: string, url: string, parentUrl: string | undefined): boolean {
  if (/^(\.{0,2}\/|file:)/.test(specifier) || !url.startsWith("file:")) return false;
  if (url !== URL.parse(specifier, parentUrl)?.href) return false;
  return !(mayRead(fileURLToPath(url)) && exists(fileURLToPath(url)));
}

/** Deno panics if `observer` adds or removes a hook, so that has to wait for a microtask. */
export function observeImports(
  observer: (specifier: string, url: string, parentUrl: string | undefined) => void,
): { deregister(): void } {
  return Module.registerHooks({
    resolve(specifier, context, nextResolve) {
      const result = nextResolve(specifier, context);
      const { parentURL, conditions } = context;
      if (!result.url) return result;
      observer(specifier, result.url, parentURL);
      // Given no URL, Deno resolves the name again, and so reports its usual error.
      const isUnresolved = conditions.includes("import") && isGuess(specifier, result.url, parentURL);
      return isUnresolved ? { ...result, url: undefined as unknown as string } : result;
    },
  });
}
