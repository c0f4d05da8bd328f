/*
 * Finds where a source uses `eval`, and leads that through a hook.
 *
 * The global cannot be replaced. A call sees its caller's variables only if the callee is the engine's own
 * function, and code that gets no checkpoints relies on that too. So in a direct call the argument goes through
 * the hook. Wherever else `eval` or `x.eval` is read, the hook hands out a stand-in.
 */
import type { Node } from "@babel/types";
import { EVAL_HOOK, type Target } from "./check.ts";
import type { Observer } from "./sites.ts";
import type { Insertion } from "./source_map.ts";

const CASTS = ["TSAsExpression", "TSSatisfiesExpression", "TSNonNullExpression", "TSTypeAssertion"];

/** These read all their operands. */
const READERS = new Set([
  ...CASTS,
  "ArrayExpression",
  "BinaryExpression",
  "CallExpression",
  "ConditionalExpression",
  "ExportDefaultDeclaration",
  "ExpressionStatement",
  "LogicalExpression",
  "NewExpression",
  "OptionalCallExpression",
  "ReturnStatement",
  "SequenceExpression",
]);

/** The fields of a node that may hold the child in question. */
type Roles = Partial<Record<"object" | "init" | "right" | "body" | "value" | "callee" | "id" | "left", Node>>;

function withoutCasts(node: Node): Node {
  while (CASTS.includes(node.type)) node = (node as { expression: Node }).expression;
  return node;
}

const isNamed = (node: Node, name: string): boolean => node.type === "Identifier" && node.name === name;

function isRead(node: Node, parent: Node, grandparent: Node): boolean {
  const { object, init, right, body, value } = parent as Roles;
  if (parent.type === "ObjectProperty") {
    return node === value && !parent.shorthand && grandparent.type === "ObjectExpression";
  }
  // A cast may be assigned to.
  if (CASTS.includes(parent.type) && (grandparent as Roles).left === parent) return false;
  return READERS.has(parent.type) || [object, init, right, body, value].includes(node);
}

function isBound(node: Node, parent: Node): boolean {
  const isAssigned = parent.type === "AssignmentExpression" && parent.left === node;
  return isAssigned || (parent as Roles).id === node ||
    ("params" in parent && (parent.params as Node[]).includes(node));
}

/** For `x.eval`, `x["eval"]` and `this.eval`, the object. It may be the global one. */
function holderOfEval(node: Node): Node | undefined {
  if (node.type !== "MemberExpression" && node.type !== "OptionalMemberExpression") return undefined;
  const { object, property, computed } = node;
  const isEval = computed
    ? property.type === "StringLiteral" && property.value === "eval"
    : isNamed(property, "eval");
  return isEval && /^(Identifier|ThisExpression)$/.test(withoutCasts(object).type) ? object : undefined;
}

export class EvalSites {
  readonly withBodies: Node[] = [];
  readonly #source: string;
  readonly #target: Target;
  readonly #arguments: Node[] = [];
  readonly #values: Node[] = [];
  readonly #leftAlone = new Set<Node>();
  readonly #statementStarts = new Set<number>();
  #bindsEval = false;

  constructor(source: string, target: Target) {
    this.#source = source;
    this.#target = target;
  }

  readonly observe: Observer = (node, parent, grandparent) => {
    if (node.type === "ExpressionStatement") this.#statementStarts.add(node.start!);
    else if (node.type === "WithStatement") this.withBodies.push(node.body);
    else if (node.type === "CallExpression") this.#observeCall(withoutCasts(node.callee), node.arguments);
    else if (isNamed(node, "eval") && isBound(node, parent)) this.#bindsEval = true;
    else if (isNamed(node, "Function")) {
      // A context has constructors of its own, and replacing them there would show in its sandbox.
      if (this.#target.isForVm && (parent as Roles).callee === node) this.#values.push(node);
    } else {
      const value = isNamed(node, "eval") ? node : holderOfEval(node);
      if (value && !this.#leftAlone.has(node) && isRead(node, parent, grandparent)) this.#values.push(value);
    }
  };

  #observeCall(callee: Node, given: Node[]): void {
    // The text of a function that has been through here may come again.
    if (this.#source.startsWith(EVAL_HOOK, callee.start!)) given.forEach((node) => this.#leftAlone.add(node));
    if (!isNamed(callee, "eval")) return;
    this.#leftAlone.add(callee);
    if (given.length > 0 && given[0].type !== "SpreadElement") this.#arguments.push(given[0]);
  }

  /** In pairs. Of two that begin at one offset, the outer comes first. */
  insertions(): Insertion[][] {
    const around = ({ start, end }: Node, before: string, after: string): Insertion[] => [
      { offset: start!, text: before },
      { offset: end!, text: after },
    ];
    // A stand-in that came back under the name `eval` would turn a direct call into an indirect one.
    const mayComeBack = this.#bindsEval || (this.withBodies.length > 0 && this.#arguments.length > 0);
    return [
      ...this.#arguments.map((node) => around(node, `(${EVAL_HOOK})((`, "),eval)")),
      ...(mayComeBack ? [] : this.#values).map((node) => {
        // A statement that began with a parenthesis could become a part of the line before it.
        const lead = this.#statementStarts.has(node.start!) ? "0," : "";
        return around(node, `${lead}((${EVAL_HOOK})(`, "))");
      }),
    ];
  }
}
