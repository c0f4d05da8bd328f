// The hook that the receivers of possible matches go through (src/instrument/javascript/match_sites.ts). For a
// string or a regular expression it returns a stand-in, unless nothing could make use of a checkpoint.
import { MATCH_GLOBAL } from "../../common/inserted_globals.ts";
import { addConstant } from "../../common/patch.ts";
import { sources } from "../../thread/dispatch.ts";
import { hasMonitors } from "../../thread/monitors.ts";
import { type LoadParser, Patterns } from "./patterns.ts";
import { BUILT_IN, RegExpStandIn, StringStandIn } from "./stand_ins.ts";

const { apply } = Reflect;
const { test, exec } = BUILT_IN;

/** For a method that the program has replaced. It may have come from a getter, which must not run twice. */
function forwarding(receiver: unknown, name: string, method: unknown): object {
  return {
    [name]: typeof method === "function" ? (...args: unknown[]) => apply(method, receiver, args) : method,
  };
}

export function hookMatches(loadParser: LoadParser): void {
  // Another copy of evint may have been first.
  if (MATCH_GLOBAL in globalThis) return;
  const patterns = new Patterns(loadParser);

  function forRegExp(value: unknown, name: "test" | "exec", dependency: string | undefined): unknown {
    if (!patterns.isRegExp(value)) return value;
    const method: unknown = name === "test" ? value.test : value.exec;
    if (method !== (name === "test" ? test : exec)) return forwarding(value, name, method);
    return new RegExpStandIn(value, patterns, dependency);
  }

  function forString(value: string, name: string, dependency: string | undefined): unknown {
    const method: unknown = value[name as "match"];
    if (method !== BUILT_IN[name]) return forwarding(value, name, method);
    return new StringStandIn(value, patterns, dependency);
  }

  addConstant(MATCH_GLOBAL, (value: unknown, name?: string, dependency?: string): unknown => {
    if (name === "compile") patterns.forget(value);
    else if (name !== undefined && (hasMonitors() || sources.size > 0)) {
      if (name === "test" || name === "exec") return forRegExp(value, name, dependency);
      if (typeof value === "string") return forString(value, name, dependency);
    }
    return value;
  });
}
