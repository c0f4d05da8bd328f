/*
 * Random trees of async and synchronous scopes, held against a model.
 *
 * The tree is opened depth first in one go, and at one point in that, a scope around that point may be
 * cancelled. Then the async scopes that are left are finished or cancelled in a random order.
 */
import assert from "node:assert/strict";
import fc from "fast-check";
import { cancelScope, checkpoint, Interrupt, InterruptedError, interruptible } from "../../mod.ts";
import { isPortable } from "../support/processes.js";
import { BOTH_MODES, suite } from "../support/suite.js";

const test = suite(import.meta.url, BOTH_MODES);

// Only an Interrupt can cancel a synchronous scope at a chosen point.
const KINDS = isPortable ? ["signal"] : ["signal", "interrupt", "sync"];

const { tree } = fc.letrec((tie) => ({
  tree: fc.record({
    kind: fc.constantFrom(...KINDS),
    // How many levels further out the scope is that this one's code cancels, after opening its children.
    cancels: fc.option(fc.nat(3), { freq: 2, nil: undefined }),
    children: fc.oneof(
      { maxDepth: 4 },
      fc.constant([]),
      fc.array(tie("tree"), { minLength: 1, maxLength: 3 }),
    ),
  }),
}));
const laterSteps = fc.array(fc.record({ pick: fc.nat(), finishes: fc.boolean() }), { maxLength: 8 });

/** Numbers the nodes from 1, and links each to its parent. */
function flatten(spec, parent, nodes = []) {
  const node = { ...spec, parent, id: nodes.length + 1, children: [] };
  nodes.push(node);
  parent?.children.push(node);
  for (const child of spec.children) flatten(child, node, nodes);
  return nodes;
}

const lineOf = (node) => node ? [node, ...lineOf(node.parent)] : [];
const targetOf = (node) => node.cancels === undefined ? undefined : lineOf(node)[node.cancels];

/** What becomes of each scope: "finished", the id of the one whose cancellation ended it, or "unopened". */
function model(nodes, steps) {
  const fates = new Map(nodes.map((node) => [node, "unopened"]));
  function cancel(target, isStillRunning) {
    for (const node of nodes) {
      // A synchronous scope takes along all that was opened inside it. So does an async one that is open.
      if (fates.get(node) === "open" && lineOf(node).includes(target)) {
        if (node.kind !== "sync" || isStillRunning) fates.set(node, target.id);
      }
    }
  }
  /** Returns the cancelled scope whose stop is on its way out. */
  function open(node) {
    fates.set(node, "open");
    let stopped;
    for (const child of node.children) if ((stopped = open(child))) break;
    if (!stopped && (stopped = targetOf(node))) cancel(stopped, true);
    if (node.kind === "sync" && !stopped) fates.set(node, "finished");
    return stopped === node ? undefined : stopped;
  }
  open(nodes[0]);
  for (const { node, finishes } of steps) {
    if (fates.get(node) !== "open") continue;
    if (finishes) fates.set(node, "finished");
    else cancel(node, false);
  }
  return nodes.map((node) => fates.get(node) === "open" ? "finished" : fates.get(node));
}

async function reality(nodes, steps) {
  const fates = new Map(nodes.map((node) => [node, "unopened"]));
  const settling = [];
  for (const node of nodes) {
    Object.assign(node, {
      source: node.kind === "signal" ? undefined : new Interrupt(),
      controller: new AbortController(),
      gate: Promise.withResolvers(),
    });
  }
  const cancel = ({ kind, id, source, controller }) =>
    kind === "signal" ? controller.abort(new InterruptedError("", { value: id })) : source.signal(id);

  function body(node) {
    for (const child of node.children) open(child);
    if (targetOf(node)) cancel(targetOf(node));
    checkpoint();
    assert.ok(!targetOf(node), "running code was not stopped");
  }
  function openSync(node) {
    try {
      interruptible(node.source, () => body(node));
      fates.set(node, "finished");
    } catch (error) {
      fates.set(node, error.value ?? error);
      if (error.value !== node.id) throw error;
    }
  }
  function open(node) {
    if (node.kind === "sync") return openSync(node);
    const options = node.kind === "signal" ? { signal: node.controller.signal } : { on: node.source };
    let signal, stop;
    const result = cancelScope(options, (given) => {
      signal = given;
      try {
        body(node);
      } catch (error) {
        throw stop = error;
      }
      return node.gate.promise;
    });
    settling.push(result.then(
      () => (fates.set(node, "finished"), assert.ok(!signal.aborted)),
      (reason) => (fates.set(node, reason.value ?? reason), assert.equal(signal.reason, reason)),
    ));
    // Like an async function, it turns an error into a rejection. This stands for the `await` that rethrows it.
    if (stop && stop.value !== node.id) throw stop;
  }

  open(nodes[0]);
  for (const { node, finishes } of steps) {
    if (finishes) node.gate.resolve();
    else cancel(node);
    await new Promise(setImmediate);
  }
  for (const node of nodes) node.gate.resolve();
  await Promise.all(settling);
  for (const node of nodes) node.source?.close();
  return nodes.map((node) => fates.get(node));
}

test("nested scopes of all kinds end as the model says", async () => {
  const fatesSeen = new Set();
  await fc.assert(
    fc.asyncProperty(tree, laterSteps, async (spec, picks) => {
      const nodes = flatten(spec);
      const steps = picks.map(({ pick, finishes }) => ({ node: nodes[pick % nodes.length], finishes }));
      const expected = model(nodes, steps);
      assert.deepEqual(await reality(nodes, steps), expected);
      nodes.forEach((node, i) =>
        fatesSeen.add(`${node.kind} ${nodes[expected[i] - 1]?.kind ?? expected[i]}`)
      );
    }),
    { seed: 20261224, numRuns: 1000 },
  );
  // Each kind has finished, stayed unopened, and been cancelled by each kind.
  assert.equal(fatesSeen.size, KINDS.length * (KINDS.length + 2));
}, { preload: false });

test("a scope that is opened in a cancelled one does not start", async () => {
  const controller = new AbortController();
  const inner = Promise.withResolvers();
  const outer = cancelScope(
    { signal: controller.signal },
    (signal) => new Promise(() => signal.onabort = () => inner.resolve(cancelScope({}, assert.fail))),
  );
  controller.abort("over");
  const results = await Promise.allSettled([outer, inner.promise]);
  assert.deepEqual(results.map(({ reason }) => reason), ["over", "over"]);
});
