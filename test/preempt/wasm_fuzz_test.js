// The pass is a parser of our own, so it meets every opcode that the engine knows, and many damaged modules.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { TimeoutError, withTimeout } from "../../mod.ts";
import { Reader } from "../../src/instrument/wasm/binary.ts";
import { skipInstruction } from "../../src/instrument/wasm/instructions.ts";
import {
  MAX_MODULE_SIZE,
  transformWasm,
  WASM_TRANSFORM_VERSION,
} from "../../src/instrument/wasm/transform.ts";
import { install } from "../../src/preempt/mod.ts";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { binary, code, instanceOf, leb, PROPOSALS, section } from "./wasm_modules.js";

const test = suite(import.meta.url);

const { Module, Instance, validate } = WebAssembly;

// Type 0 is a function, 1 a struct, and 2 and 3 are arrays of numbers and of functions.
const withEverything = (instruction) =>
  binary(
    section(1, [0x60, 0, 0], [0x5f, 2, 0x7f, 1, 0x78, 1], [0x5e, 0x78, 1], [0x5e, 0x70, 1]),
    section(3, [0]),
    section(4, [0x70, 0, 1]),
    section(5, [3, 1, 1]),
    section(13, [0, 0]),
    section(6, [0x7f, 1, 0x41, 0, 0x0b]),
    section(9, [1, 0, 1, 0]),
    [12, 1, 1],
    // In a loop in a block, and after a branch, where any operands will do.
    code(
      [[1, 1, 0x7f], [0x02, 0x6e, 0x03, 0x40, 0x0c, 0], instruction, [0, 0x0b, 0, 0x0b, 0x1a, 0x0b]].flat(),
    ),
    section(11, [1, 0]),
  );

const zeros = (count) => Array(count).fill(0);
/** From short to long. A zero too many is `unreachable`, so the first that is valid has the true length. */
const IMMEDIATES = [
  [],
  ...[0, 1, 2, 3, 0x70].map((first) => [first]),
  ...[0, 1, 2, 3, 4].flatMap((first) => [0, 1, 2, 0x7f].map((second) => [first, second])),
  [0, 0, 0],
  zeros(4),
  [3, 1, 0x6e, 0x6e],
  zeros(8),
  zeros(16),
];
const STRUCTURE = [0x02, 0x03, 0x04, 0x05, 0x06, 0x07, 0x09, 0x0b, 0x18, 0x19, 0x1f];

test("each instruction that the engine accepts is known, with its true length", () => {
  const upTo = (count) => Array.from({ length: count }, (_, i) => i);
  const opcodes = [
    ...upTo(0xfb).filter((opcode) => !STRUCTURE.includes(opcode)).map((opcode) => [opcode]),
    ...[0xfb, 0xfc, 0xfd, 0xfe].flatMap((prefix) =>
      upTo(prefix === 0xfd ? 0x160 : 0xc0).map((n) => [prefix, ...leb(n)])
    ),
  ];
  let accepted = 0;
  for (const opcode of opcodes) {
    // Too short a one would take what follows for its own, and could not do that with both of these.
    const isValid = (bytes) =>
      [[], [0x02, 0x40, 0x0b]].every((next) => validate(withEverything([...bytes, ...next])));
    const instruction = IMMEDIATES.map((rest) => [...opcode, ...rest]).find(isValid);
    if (!instruction) continue;
    accepted++;
    const reader = new Reader(Uint8Array.from([...instruction, ...zeros(20)]));
    skipInstruction(reader);
    assert.equal(reader.at, instruction.length, `${instruction}`);
    assert.ok(validate(transformWasm(withEverything(instruction))), `${instruction}`);
  }
  assert.ok(accepted > 500, `only ${accepted} were accepted`);
}, { slow: true });

const mutation = fc.tuple(
  fc.constantFrom("set", "set", "nudge", "nudge", "nudge", "insert", "drop"),
  fc.nat(),
  fc.nat(255),
);

function mutated(original, mutations) {
  const bytes = [...original];
  for (const [kind, place, value] of mutations) {
    const at = 8 + place % (bytes.length - 8);
    if (kind === "set") bytes[at] = value;
    else if (kind === "nudge") bytes[at] += value % 2 ? 1 : -1;
    else if (kind === "insert") bytes.splice(at, 0, value);
    else bytes.splice(at, 1);
  }
  return Uint8Array.from(bytes);
}

const mutantsOf = (...modules) =>
  fc.tuple(fc.constantFrom(...modules), fc.array(mutation, { minLength: 1, maxLength: 3 }))
    .map(([module, mutations]) => mutated(module, mutations));

function outcomeOf(fn) {
  try {
    return fn();
  } catch (error) {
    if (error instanceof TimeoutError) throw error;
    // Bun quotes the source of the call.
    return String(error).replace(/ \(evaluating.*/, "");
  }
}

test("on any bytes the pass ends, and it keeps a valid module valid", () => {
  const hash =
    readFileSync(`${root}node_modules/hash-wasm/dist/md5.umd.min.js`, "utf8").match(/AGFzbQ[\w+/=]+/)[0];
  const real = Uint8Array.from(atob(hash), (letter) => letter.charCodeAt(0));
  let valid = 0;
  const property = fc.property(mutantsOf(real, ...Object.values(PROPOSALS)), (bytes) => {
    const result = outcomeOf(() => transformWasm(bytes));
    if (!validate(bytes)) return;
    valid++;
    assert.ok(result instanceof Uint8Array && validate(result), result);
  });
  fc.assert(property, { seed: 14, numRuns: 20_000 });
  assert.ok(valid > 1000, `only ${valid} were valid`);
}, { slow: true });

test("a mutated module gives the same result or error as without checkpoints, or is stopped", () => {
  install({ wasm: true });
  // These two may wait or fill for as long as a mutated constant says, in one instruction.
  const { threads: _, memory64: __, ...quick } = PROPOSALS;
  const counts = { numbers: 0, errors: 0, stops: 0 };
  const property = fc.property(mutantsOf(...Object.values(quick)), (bytes) => {
    let outcome;
    try {
      const run = outcomeOf(() => instanceOf(bytes).exports.run);
      const limited = () => withTimeout(5, () => run(5), { shield: 0 });
      outcome = typeof run === "function" ? outcomeOf(limited) : run;
    } catch {
      return void counts.stops++;
    }
    counts[typeof outcome === "string" ? "errors" : "numbers"]++;
    assert.equal(outcome, outcomeOf(() => new Instance(new Module(bytes)).exports.run?.(5)));
  });
  fc.assert(property, { seed: 15, numRuns: 6000 });
  assert.ok(Object.values(counts).every((count) => count > 5), JSON.stringify(counts));
}, { slow: true });

test("deep nesting and long chains of calls take no stack, and a module above the limit is refused", () => {
  const depth = 40_000;
  const nested = [0, ...Array(depth).fill([0x03, 0x40]).flat(), 0x0c, 0, ...Array(depth + 1).fill(0x0b)];
  const deep = binary(section(1, [0x60, 0, 0]), section(3, [0]), code(nested));
  assert.ok(transformWasm(deep).length > deep.length);
  const chain = Array.from({ length: depth }, (_, i) => [0, 0x10, ...leb((i + 1) % depth), 0x0b]);
  const long = binary(section(1, [0x60, 0, 0]), section(3, ...chain.map(() => [0])), code(...chain));
  assert.ok(validate(transformWasm(long)));
  assert.throws(() => transformWasm(new Uint8Array(MAX_MODULE_SIZE + 1)), /RangeError.* limit is 134217728/);
});

test("a module with more loops than memory could hold is refused", () => {
  const loops = [0, ...Array(100_000).fill([0x03, 0x40, 0x0c, 0, 0x0b]).flat(), 0x0b];
  const many = Array(26).fill(loops);
  const bytes = binary(section(1, [0x60, 0, 0]), section(3, ...many.map(() => [0])), code(...many));
  assert.throws(() => transformWasm(bytes), /RangeError: it has too many loops and calls/);
}, { slow: true, large: true });

test("the version changes with the output", () => {
  const digest = Object.values(PROPOSALS).reduce(
    (hash, bytes) => hash.update(transformWasm(bytes)),
    createHash("sha256"),
  );
  assert.equal(
    `${WASM_TRANSFORM_VERSION} ${digest.digest("hex").slice(0, 12)}`,
    "1 b1984044e403",
    "raise WASM_TRANSFORM_VERSION, then update this",
  );
});
