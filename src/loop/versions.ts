import { load } from "../../ffi/mod.ts";

const VERSION = "0.1.0";

/** The version of this package, and that of the libev inside it. */
export function versions(): { evint: string; libev: string } {
  const libev = load().evint_libev_version();
  return { evint: VERSION, libev: `${Math.floor(libev / 1000)}.${libev % 1000}` };
}
