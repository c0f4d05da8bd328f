// Modules that exist only in memory, and that the hooks serve.

/** Their sources, by URL. */
export const virtualModules = new Map<string, string>();

/** The built-in modules that are to be replaced by one, each with a function that gives its source. */
export const standIns = new Map<string, () => string>();

export function urlOfStandIn(specifier: string): string | undefined {
  if (!standIns.has(specifier)) return undefined;
  const url = `evint-stand-in:${specifier}`;
  virtualModules.set(url, standIns.get(specifier)!());
  return url;
}
