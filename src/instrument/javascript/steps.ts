/*
 * Has async functions report when they get the thread and when they give it up (src/thread/holder.ts).
 *
 * A checkpoint tells who is running now. After a long native call that may be anyone, since the caller may have
 * ended without passing another. Steps tell who has been running. Those around an `await` never throw: what was
 * awaited may be a connection that nobody would give back.
 */
import { Step } from "../../common/inserted_globals.ts";
import { stepAfter, stepCheck, type Target } from "./check.ts";
import type { Insertion } from "./source_map.ts";
import type { Surroundings } from "./surroundings.ts";
import type { FunctionNode, Node, NodeOf } from "./tree.ts";

const SPACE = /(?:\s|\/\/.*|\/\*[^]*?\*\/)*/y;

/** An async function, with what stands in it and in no function inside it. */
class Frame {
  readonly fn: FunctionNode;
  /** Whether it calls itself or hands itself on, as a poll does that has no loop. */
  mayRecur = false;
  /** Whether it can give up the thread where no step fits, as at a `yield` or a `for await`. */
  leavesUnseen: boolean;
  readonly awaits: Array<NodeOf<"AwaitExpression">> = [];
  readonly results: Node[] = [];
  readonly bareReturns: Node[] = [];
  /** The `catch` and `finally` blocks in which it may go on after a rejection. */
  readonly handlers: Node[] = [];

  constructor(fn: FunctionNode) {
    this.fn = fn;
    this.leavesUnseen = fn.generator;
    if (fn.body!.type !== "BlockStatement") this.results.push(fn.body!);
  }
}

const holds = (outer: Node, inner: Node): boolean => outer.start! <= inner.start! && inner.end! <= outer.end!;

function nameOf(node: Node | null): string {
  return node?.type === "Identifier" ? node.name : node?.type === "PrivateIdentifier" ? `#${node.name}` : "";
}

/** Nothing can follow `n++` or `() => {}`, so a line break ends them. It would not end a call around them. */
function isFollowedBy(characters: string, { end }: Node, source: string): boolean {
  SPACE.lastIndex = end!;
  SPACE.test(source);
  return characters.includes(source[SPACE.lastIndex] ?? ";");
}

export class StepSites {
  readonly #frames: Frame[] = [];
  /** The functions, loops and `try` statements around the latest node, innermost last. */
  readonly #around: Array<{ node: Node; frame: Frame | undefined; waits?: boolean }> = [];
  /** The latest function to have each name. That of a method begins with a dot. */
  readonly #named = new Map<string, Node>();
  readonly #frameOf = new Map<Node | undefined, Frame>();
  readonly #awaitingLoops: Node[] = [];

  /** Show it the nodes depth first. */
  observe(node: Node, isExempt: boolean): void {
    const around = this.#around;
    while (around.length > 0 && !holds(around.at(-1)!.node, node)) around.pop();
    const frame = around.at(-1)?.frame;
    switch (node.type) {
      case "FunctionDeclaration":
      case "FunctionExpression":
      case "ArrowFunctionExpression":
        if ("id" in node) this.#noteName("", node.id, node);
        return void around.push({ node, frame: node.async && !isExempt ? this.#open(node) : undefined });
      case "VariableDeclarator":
        return this.#noteName("", node.id, node.init);
      case "Property":
      case "PropertyDefinition":
      case "MethodDefinition":
        return this.#noteName(".", node.key, node.value);
      case "CallExpression":
        for (const part of [node.callee, ...node.arguments]) this.#noteUse(nameOf(part), node);
        return;
      case "MemberExpression":
        if (node.object.type === "ThisExpression" && !node.computed) {
          this.#noteUse(`.${nameOf(node.property)}`, node);
        }
        return;
    }
    if (frame) this.#observeIn(frame, node, isExempt);
  }

  #observeIn(frame: Frame, node: Node, isExempt: boolean): void {
    switch (node.type) {
      case "WhileStatement":
      case "DoWhileStatement":
      case "ForStatement":
      case "ForInStatement":
      case "ForOfStatement":
      case "TryStatement":
        if (!isExempt) this.#around.push({ node, frame });
        if ("await" in node && node.await) this.#noteWait(frame, node, true);
        return;
      case "AwaitExpression":
        frame.awaits.push(node);
        return this.#noteWait(frame, node, isExempt);
      case "YieldExpression":
        return this.#noteWait(frame, node, true);
      case "VariableDeclaration":
        if (node.kind === "await using") this.#noteWait(frame, node, true);
        return;
      case "ReturnStatement":
        frame.leavesUnseen ||= isExempt;
        return void (node.argument ? frame.results.push(node.argument) : frame.bareReturns.push(node));
    }
  }

  #open(fn: FunctionNode): Frame {
    const frame = new Frame(fn);
    this.#frames.push(frame);
    this.#frameOf.set(fn, frame);
    return frame;
  }

  #noteName(prefix: string, name: Node | null, value: Node | null | undefined): void {
    if (value && "async" in value && value.async && nameOf(name)) {
      this.#named.set(prefix + nameOf(name), value);
    }
  }

  #noteUse(name: string, place: Node): void {
    const frame = this.#frameOf.get(this.#named.get(name));
    if (frame && holds(frame.fn, place)) frame.mayRecur = true;
  }

  #noteWait(frame: Frame, wait: Node, isUnseen: boolean): void {
    frame.leavesUnseen ||= isUnseen;
    for (let i = this.#around.length - 1; this.#around[i].node !== frame.fn && !this.#around[i].waits; i--) {
      const { node } = this.#around[i];
      // That part of a loop is run only once.
      const start = "right" in node ? node.right : "init" in node && node.init;
      if (start && holds(start, wait)) continue;
      this.#around[i].waits = true;
      if (node.type !== "TryStatement") this.#awaitingLoops.push((node as { body: Node }).body);
      else frame.handlers.push(...[node.handler?.body, node.finalizer].flatMap((block) => block ?? []));
    }
  }

  /**
   * Calls `begin` with each body that is to begin with a check, and returns the other insertions, in groups. Of
   * two around the same text, the outer comes first. `isDone` tells a body that has been through here before.
   */
  insertions(
    source: string,
    { dependency }: Target,
    surroundings: Surroundings,
    isDone: (body: Node) => boolean,
    begin: (body: Node, check: string) => void,
  ): Insertion[][] {
    const isOwn = dependency === undefined;
    const groups: Insertion[][] = [];
    const wrap = ({ start, end }: Node, step: number, prefix = ""): void => {
      const [before, after] = stepAfter(step);
      groups.push([{ offset: start!, text: prefix + before }, { offset: end!, text: after }]);
    };
    for (const body of isOwn ? this.#awaitingLoops : []) begin(body, stepCheck(Step.REPEAT));
    for (const { fn, mayRecur, leavesUnseen, awaits, results, bareReturns, handlers } of this.#frames) {
      const body = fn.body!;
      const isBlock = body.type === "BlockStatement";
      if (isDone(body) || (isBlock && body.body.length === 0)) continue;
      if (isOwn && mayRecur) begin(body, stepCheck(Step.REPEAT));
      const isUnfit = leavesUnseen || awaits.some((node) =>
        isFollowedBy("([`", node, source) || surroundings.isComparand(node)
      ) ||
        results.some((node) => isFollowedBy(isBlock ? "([`+-/<" : "([`+-/<*i", node, source));
      if (isUnfit) continue;

      begin(body, stepCheck(isOwn ? Step.CALL : Step.ENTER));
      for (const block of handlers) begin(block, stepCheck(Step.RESUME));
      for (const node of results) wrap(node, Step.LEAVE);
      for (const node of bareReturns) begin(node, stepCheck(Step.LEAVE));
      for (const node of awaits) {
        wrap(node, Step.RESUME, surroundings.prefixOf(node));
        wrap(node.argument, Step.LEAVE);
      }
      if (isBlock && body.body.at(-1)!.type !== "ReturnStatement") {
        groups.push([{ offset: body.end! - 1, text: `;${stepCheck(Step.LEAVE)}` }]);
      }
    }
    return groups;
  }
}
