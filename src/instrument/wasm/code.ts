// Writes the checks into the code section.
import { Reader, unsigned, Writer } from "./binary.ts";
import { addCallSites } from "./call_graph.ts";
import { ADDED_LOCALS, type Checks, checksFor, ifBranching, pollBody } from "./check.ts";
import type { Facts } from "./sections.ts";
import { type Code, readCode } from "./sites.ts";

/** One byte of hint, which says "not taken". */
const UNLIKELY = [1, 0];

/** Each takes a few hundred bytes of memory here. */
const MAX_PLACES = 5_000_000;

/** Returns the offsets of the checks' branches. */
function writeBody(writer: Writer, { bytes, start, sites }: Code, checks: Checks): number[] {
  const reader = new Reader(bytes);
  writer.write(unsigned(reader.u32() + ADDED_LOCALS.length));
  writer.write(bytes.subarray(reader.at, start)).write(ADDED_LOCALS.flat());
  const branches: number[] = [];
  let copied = start;
  for (const { offset, kind, label } of sites.sort((a, b) => a.offset - b.offset)) {
    const { instructions, branch } = label === undefined ? checks[kind] : ifBranching(checks[kind], label);
    writer.write(bytes.subarray(copied, copied = offset));
    if (branch !== undefined) branches.push(writer.length + branch);
    writer.write(instructions);
  }
  writer.write(bytes.subarray(copied));
  return branches;
}

function loopsOrCalls({ sites, calls }: Code): boolean {
  return calls.length > 0 || sites.some(({ kind }) => kind === "turn" || kind.endsWith("loop"));
}

interface RewrittenCode {
  code: Uint8Array;
  /** The content of a section of branch hints. */
  hints: Uint8Array;
  mayRunLong(index: number): boolean;
}

/** Undefined if no function needs a checkpoint. */
export function rewriteCode(reader: Reader, facts: Facts): RewrittenCode | undefined {
  const bodies: Code[] = [];
  let places = 0;
  reader.vector(() => {
    const body = readCode(reader.sized(), facts.parameters[bodies.length], facts.isMemory64);
    places += body.sites.length + body.calls.length;
    if (places > MAX_PLACES) throw new RangeError("it has too many loops and calls");
    bodies.push(body);
  });
  const imported = facts.functions - facts.parameters.length;
  addCallSites(bodies, imported);
  const changed = bodies.filter(({ sites }) => sites.length > 0).length;
  if (changed === 0) return undefined;

  const section = new Writer(Math.ceil(1.25 * reader.bytes.length)).write(unsigned(bodies.length + 1));
  const hints = new Writer().write(unsigned(changed));
  const checks = new Map<number, Checks>();
  const scratch = new Writer();
  for (const [position, body] of bodies.entries()) {
    if (body.sites.length === 0) {
      section.sized(body.bytes);
      continue;
    }
    if (!checks.has(body.locals)) checks.set(body.locals, checksFor(body.locals, facts));
    scratch.length = 0;
    const branches = writeBody(scratch, body, checks.get(body.locals)!);
    section.sized(scratch.bytes);
    hints.write(unsigned(imported + position)).write(unsigned(branches.length));
    for (const offset of branches) hints.write(unsigned(offset)).write(UNLIKELY);
  }
  return {
    code: section.sized(pollBody(facts)).bytes,
    hints: hints.bytes,
    mayRunLong: (index) => index >= imported && loopsOrCalls(bodies[index - imported]),
  };
}
