// WebAssembly modules for the tests, from text or, where wabt does not know the proposal, from bytes.
// evint-no-preempt-file: on a busy machine, a short timeout would strike here before it reached the module.
import initWabt from "wabt";

const wabt = await initWabt();

const FEATURES = Object.fromEntries(
  `exceptions threads tail_call memory64 multi_memory function_references extended_const relaxed_simd annotations
  code_metadata`.split(/\s+/).map((feature) => [feature, true]),
);

export function wat(text) {
  const module = wabt.parseWat("test.wat", text, FEATURES);
  try {
    return module.toBinary({ write_debug_names: true }).buffer.slice();
  } finally {
    module.destroy();
  }
}

const leb = (value) => value < 0x80 ? [value] : [value & 0x7f | 0x80, ...leb(value >>> 7)];
const sized = (bytes) => [...leb(bytes.length), ...bytes];
export const text = (letters) => sized([...new TextEncoder().encode(letters)]);
export const section = (id, ...items) => [id, ...sized([...leb(items.length), ...items.flat()])];
export const custom = (name, bytes) => [0, ...sized([...text(name), ...bytes])];
export const code = (...bodies) => section(10, ...bodies.map(sized));
export const binary = (...sections) => new Uint8Array([0, 0x61, 0x73, 0x6d, 1, 0, 0, 0, ...sections.flat()]);
export { leb };

export const instanceOf = (bytes, imports) =>
  new WebAssembly.Instance(new WebAssembly.Module(bytes), imports);

export const SPIN = wat('(module (func $spin (export "spin") (loop (br 0))))');

/** Runs `body` as many times as the argument says, and returns $sum. For 0, that is 2^64 times. */
const counting = (declarations, body, locals = "") =>
  wat(`(module ${declarations}
    (func (export "run") (param $n i32) (result i32) (local $left i64) (local $sum i32) ${locals}
      (local.set $left (i64.extend_i32_u (local.get $n)))
      (loop $again
        ${body}
        (br_if $again (i64.ne (local.tee $left (i64.sub (local.get $left) (i64.const 1))) (i64.const 0))))
      (local.get $sum)))`);

const add = (value) => `(local.set $sum (i32.add (local.get $sum) ${value}))`;
const LEFT = "(i32.wrap_i64 (local.get $left))";

// A struct that holds an array, in one recursive group, and then the type of `run`.
const GC_TYPES = section(1, [0x4e, 2, 0x50, 0, 0x5f, 2, 0x7f, 1, 0x63, 1, 0, 0x5e, 0x78, 1], [
  0x60,
  1,
  0x7f,
  1,
  0x7f,
]);
const GC_BODY = [
  [2, 1, 0x7f, 1, 0x63, 0], // an i32, and a reference to the struct
  [0x03, 0x40], // loop
  [0x02, 0x64, 0], // block, which gives the struct
  [0x20, 0, 0x41, 3, 0x41, 9, 0xfb, 6, 1, 0xfb, 0, 0], // struct.new(n, array.new(3, 9))
  [0xfb, 24, 0, 0, 0x6e, 0, 0x00, 0x0b, 0x22, 2], // br_on_cast, unreachable, end, local.tee
  [0xfb, 2, 0, 1, 0x41, 4, 0xfb, 13, 1], // array.get_u(struct.get, 4)
  [0x20, 2, 0xfb, 2, 0, 0, 0xfb, 28, 0xfb, 30, 0x6a], // plus the first field, through an i31
  [0x20, 1, 0x6a, 0x21, 1], // onto the sum
  [0x20, 0, 0x41, 1, 0x6b, 0x22, 0, 0x0d, 0, 0x0b], // br_if(--n), end
  [0x20, 1, 0x0b],
].flat();

/** Each exports `run(n)`, which gives a number that depends on `n`, and for 0 runs for minutes at least. */
export const PROPOSALS = {
  "plain": counting("", add(LEFT)),
  "SIMD": counting(
    "(memory 1)",
    `(v128.store (i32.const 0) (i32x4.add (i32x4.splat ${LEFT}) (v128.const i32x4 0x0b030b03 2 3 4)))
    (local.set $v (v128.load8_lane 3 (i32.const 1) (v128.load32_zero offset=4 (i32.const 0))))
    ${
      add(
        "(i32x4.extract_lane 0 (i8x16.shuffle 3 11 3 11 0 1 2 3 4 5 6 7 8 9 10 11 (local.get $v) (local.get $v)))",
      )
    }`,
    "(local $v v128)",
  ),
  "threads": counting(
    "(memory 1 1 shared)",
    `(atomic.fence)
    ${add("(i32.atomic.rmw.add (i32.const 0) (i32.const 3))")}
    ${add("(memory.atomic.wait32 (i32.const 4) (i32.const 0) (i64.const 100000))")}`,
  ),
  "legacy exceptions": counting(
    "(tag $t (param i32))",
    `try (result i32) try ${LEFT} throw $t delegate 0 i32.const 0 catch $t catch_all i32.const 0 end
    local.get $sum i32.add local.set $sum`,
  ),
  "exceptions": counting(
    "(tag $t (param i32))",
    add(`(block $caught (result i32) (try_table (catch $t $caught) (throw $t ${LEFT})) (i32.const 0))`),
  ),
  "tail calls": wat(`(module
    (table funcref (elem $even))
    (func $even (param i64 i32) (result i32)
      (if (i64.eqz (local.get 0)) (then (return (local.get 1))))
      (return_call $odd (local.get 0) (i32.add (local.get 1) (i32.const 3))))
    (func $odd (param i64 i32) (result i32)
      (return_call_indirect (param i64 i32) (result i32)
        (i64.sub (local.get 0) (i64.const 1)) (local.get 1) (i32.const 0)))
    (func (export "run") (param i32) (result i32)
      (return_call $odd (i64.extend_i32_u (local.get 0)) (i32.const 0))))`),
  "GC": binary(GC_TYPES, section(3, [2]), section(7, [...text("run"), 0, 0]), code(GC_BODY)),
  "memory64": counting(
    "(memory i64 300)",
    `(memory.fill (i64.const 0) ${LEFT} (i64.const 16000000)) ${
      add("(i32.load8_u offset=70000 (i64.const 3))")
    }`,
  ),
  "multiple memories": counting(
    "(memory $a 1) (memory $b 1)",
    `(i32.store $b (i32.const 11) ${LEFT}) (memory.copy $a $b (i32.const 0) (i32.const 11) (i32.const 4))
    ${add("(i32.load $a (i32.const 0))")}`,
  ),
  "multiple values": counting(
    "",
    `(local.get $sum) ${LEFT} (loop (param i32 i32) (result i32) (i32.add)) (local.set $sum)`,
  ),
  "an interpreter": counting(
    "(func $step (result i32) (i32.const 2))",
    `${"(block ".repeat(120)} (br_table ${
      [...Array(120).keys()].join(" ")
    } (i32.rem_u ${LEFT} (i32.const 120)))
    ${`) ${add("(call $step)")}`.repeat(120)}`,
  ),
  "recursion": wat(`(module
    (func $tree (param i32) (result i32)
      (if (i32.eqz (local.get 0)) (then (return (i32.const 1))))
      (i32.add (call $tree (i32.sub (local.get 0) (i32.const 1))) (call $tree (i32.sub (local.get 0) (i32.const 1)))))
    (func (export "run") (param i32) (result i32)
      (call $tree (select (local.get 0) (i32.const 60) (local.get 0)))))`),
};
