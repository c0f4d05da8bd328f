// Generated programs must do the same before and after the transform, with checkpoints idle or pending.
import assert from "node:assert/strict";
import fc from "fast-check";
import { instrument } from "../../src/preempt/mod.ts";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

/** Fills each $name in one of the templates. The first template is the simplest. */
function fromTemplates(parts, depthIdentifier, ...templates) {
  const filled = templates.map((template) =>
    fc.tuple(...template.split(/(\$\w+)/).map((piece) => parts[piece] ?? fc.constant(piece)))
      .map((pieces) => pieces.join(""))
  );
  return fc.oneof({ maxDepth: 5, depthSize: "xlarge", depthIdentifier }, ...filled);
}

// `more()` runs out, so every program ends. `log` records the order of events and returns its argument.
const { program } = fc.letrec((tie) => {
  const parts = {
    $n: fc.nat(9),
    $end: fc.constantFrom(";", "\n", " // note\n", " /* note */;", ";\r\n"),
    $directive: fc.constantFrom("", '"use strict";', "'use strict'\n", '"other"; "use strict"\n'),
    $e: tie("expression"),
    $s: tie("statement"),
    $w: tie("waiting"),
  };
  return {
    expression: fromTemplates(
      parts,
      "depth",
      "log($n)",
      "log(typeof this)",
      "log(x++)",
      "($e, $e)",
      "log($e ? $e : $e)",
      "log((() => $e)())",
      "log((() => ({ a: $e }))().a)",
      "log(((a = $e) => (b) => a + $e)()())",
      "log(function () { $directive $s return $e }())",
      "log(function r() { return more() ? r() + $e : hoisted(); function hoisted() { $s } }())",
      "log({ get a() { $directive $s return $e } }.a)",
      "log(new class extends Object { a = $e; constructor() { super(); $s } }().a)",
      "log(new class { a = more() ? new Number($e) : $e; b = class extends (new Object(), Object) {} }().b.name)",
      "log([...function* () { $directive yield $e; $s yield $n }()].length)",
      "void (async () => { $s await $e; log('resumed'); $s })().catch(log)",
      "void (async () => await $e)().then(log, log)",
      "void (async function () { $directive $w $w })().then(log, log)",
      "void ({ async m() { $w return more() ? this.m() : $e } }).m().then(log, log)",
      "log(`a${$e}\n`)",
    ),
    statement: fromTemplates(
      parts,
      "depth",
      "x = $e$end",
      ";",
      "{ $s $s }",
      "{ var f = () => box[$e]++\n[0].forEach(f) }",
      "if ($e) $s",
      "if (more()) $s else $s",
      "while (more()) $s",
      "do $s while (more())$end",
      "for (let i = 0; i < 2 && more(); i++) $s",
      "for (const k in { a: 1, b: 2 }) $s",
      "for (const v of [$e, $n]) { log(v)$end $s }",
      "void (() => { a: while (more()) b: for (;;) { $s if (more()) continue a; break b } })();",
      "try { $s throw $e } catch (e) { log(String(e)) } finally { $s }",
      "switch ($e) { case 1: $s default: while (more()) break; }",
    ),
    waiting: fromTemplates(
      parts,
      "depth",
      "await $e$end",
      "x = $n\nawait await log(x)$end",
      "await x++\n[0].forEach(log);",
      "if (more()) return$end else $w",
      "if (more()) return await $e$end",
      "if (more()) return x++\n[0].forEach(log);",
      "while (more()) $w",
      "for await (const v of [$e]) $w",
      "try { await Promise.reject($e) } catch (e) { $w } finally { $w }",
      "{ (await log)(await $e, await (async () => ({ a: await $n }))()) }",
      "$s",
    ),
    program: fromTemplates(parts, "depth", "$directive var x = 0, box = [];\n$s $s while (more()) $s"),
  };
});

async function behaviour(source, pending) {
  const events = [];
  let fuel = 30;
  let served = 0;
  const serve = () => void served++;
  const log = (value) => (events.push(String(value)), value);
  const compiled = new Function("log", "more", "__evintWord", "__evintPoll", "__evintStep", source);
  compiled(log, () => fuel-- > 0, ...(pending ? [{ 0: 1, serve }, serve, (value) => value] : []));
  await new Promise(setImmediate);
  return { events, served };
}

test("generated programs behave the same after the transform", async () => {
  let served = 0;
  const property = fc.asyncProperty(program, async (source) => {
    const transformed = instrument(source, "generated.js");
    const { events } = await behaviour(source);
    assert.deepEqual((await behaviour(transformed)).events, events);
    const busy = await behaviour(transformed, true);
    assert.deepEqual(busy.events, events);
    served += busy.served;
    assert.equal(transformed.split("\n").length, source.split("\n").length);
    assert.equal(instrument(transformed, "generated.js"), transformed);
  });
  await fc.assert(property, { seed: 20261221, numRuns: 300 });
  assert.ok(served > 3000, `only ${served} checkpoints were reached`);
}, { slow: true });
