// The hook that the receivers of possible matches go through (src/instrument/javascript/match_sites.ts). For a
// string or a regular expression it returns a stand-in, unless nothing could make use of a checkpoint.
import { MATCH_GLOBAL } from "../../common/inserted_globals.ts";
import { addConstant } from "../../common/patch.ts";
import { sources } from "../../thread/dispatch.ts";
import { hasMonitors } from "../../thread/monitors.ts";
import { type Known, type LoadParser, Patterns } from "./patterns.ts";
import { beginCall, BUILT_IN, check, RegExpStandIn, StringStandIn } from "./stand_ins.ts";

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

  function forRegExp(value: RegExp, known: Known, name: "test" | "exec", dependency?: string): unknown {
    const method: unknown = name === "test" ? value.test : value.exec;
    if (method !== (name === "test" ? test : exec)) return forwarding(value, name, method);
    return new RegExpStandIn(value, known, dependency);
  }

  function forString(value: string, name: string, dependency?: string): unknown {
    const method: unknown = value[name as "match"];
    if (method !== BUILT_IN[name]) return forwarding(value, name, method);
    return new StringStandIn(value, patterns, dependency);
  }

  function standInFor(
    value: unknown,
    name: string,
    dependency?: string,
    source?: string,
    flags = "",
  ): unknown {
    beginCall(hook, dependency);
    const literal = source === undefined ? undefined : patterns.ofSource(source, flags, check);
    if (name === "test" || name === "exec") {
      const known = literal ?? patterns.ofObject(value, check);
      return known && known.quickLength < Infinity
        ? forRegExp(value as RegExp, known, name, dependency)
        : value;
    }
    if (typeof value !== "string" || (literal && value.length <= literal.quickLength)) return value;
    return forString(value, name, dependency);
  }

  function hook(
    value: unknown,
    name?: string,
    dependency?: string,
    source?: string,
    flags?: string,
  ): unknown {
    if (name === "compile") patterns.forget(value);
    else if (name !== undefined && (hasMonitors() || sources.size > 0)) {
      const standIn = standInFor(value, name, dependency, source, flags);
      // After a tail call, a stop in the analysis would not find this frame to cut its stack at.
      if (standIn !== value) return standIn;
    }
    return value;
  }

  addConstant(MATCH_GLOBAL, hook);
}
