// Writes the checks into the code section.
import { Reader, unsigned, Writer } from "./binary.ts";
import { ADDED_LOCALS, type Check, checksFor, pollBody } from "./check.ts";
import type { Facts } from "./sections.ts";
import { findSites } from "./sites.ts";
import { skipValueType } from "./types.ts";

/** One byte of hint, which says "not taken". */
const UNLIKELY = [1, 0];

class CodeWriter {
  readonly #facts: Facts;
  readonly #checks = new Map<number, ReturnType<typeof checksFor>>();
  readonly #body = new Writer();
  readonly #hints = new Writer();
  #hinted = 0;

  constructor(facts: Facts) {
    this.#facts = facts;
  }

  /** The content of a section of branch hints, if any check has been written. */
  get hints(): Uint8Array | undefined {
    return this.#hinted
      ? new Writer().write(unsigned(this.#hinted)).write(this.#hints.bytes).bytes
      : undefined;
  }

  /** The body with its checks, which is good until the next call. `position` is its place in the section. */
  rewrite(original: Uint8Array, position: number): Uint8Array {
    const { functions, parameters, isMemory64 } = this.#facts;
    const reader = new Reader(original);
    const groups = reader.u32();
    const groupsAt = reader.at;
    let locals = parameters[position];
    for (let group = 0; group < groups; group++) {
      locals += reader.u32();
      skipValueType(reader);
    }
    let copied = reader.at;
    const sites = findSites(reader, isMemory64);
    if (sites.length === 0) return original;

    if (!this.#checks.has(locals)) this.#checks.set(locals, checksFor(locals, this.#facts));
    const checks = this.#checks.get(locals)!;
    const body = this.#body;
    body.length = 0;
    body.write(unsigned(groups + ADDED_LOCALS.length)).write(original.subarray(groupsAt, copied));
    for (const group of ADDED_LOCALS) body.write(group);
    if (sites.some(({ kind }) => kind === "tight loop")) body.write(checks.prologue.code);
    const branches: number[] = [];
    for (const { offset, kind } of sites) {
      const { code, branch }: Check = checks[kind];
      body.write(original.subarray(copied, copied = offset));
      if (branch !== undefined) branches.push(body.length + branch);
      body.write(code);
    }
    if (branches.length > 0) this.#hint(functions - parameters.length + position, branches);
    return body.write(original.subarray(copied)).bytes;
  }

  #hint(index: number, branches: number[]): void {
    this.#hinted++;
    this.#hints.write(unsigned(index)).write(unsigned(branches.length));
    for (const offset of branches) this.#hints.write(unsigned(offset)).write(UNLIKELY);
  }
}

/** The new code section and its branch hints, or undefined if no function needs a checkpoint. */
export function rewriteCode(
  reader: Reader,
  facts: Facts,
): { code: Uint8Array; hints: Uint8Array } | undefined {
  const writer = new CodeWriter(facts);
  const count = reader.u32();
  const code = new Writer(Math.ceil(1.25 * reader.bytes.length)).write(unsigned(count + 1));
  for (let position = 0; position < count; position++) code.sized(writer.rewrite(reader.sized(), position));
  const { hints } = writer;
  return hints && { code: code.sized(pollBody(facts)).bytes, hints };
}
