// Decides which functions of one file can recurse. One that calls only Math, or functions of the same file,
// is left without a checkpoint: any cycle through it passes another function that has one.
//
// There is no analysis of scopes. A name is trusted only if the whole file binds it once, to a function,
// and never assigns to it.
import { storesImplicitMethod } from "./implicit_calls.ts";
import type { FunctionNode, Node, NodeOf } from "./tree.ts";

type Identifier = NodeOf<"Identifier">;

// Listed, since programs add functions of their own to Math.
const MATH_FUNCTIONS = new Set(
  `abs acos acosh asin asinh atan atan2 atanh cbrt ceil clz32 cos cosh exp expm1 f16round floor fround hypot
  imul log log10 log1p log2 max min pow random round sign sin sinh sqrt tan tanh trunc`.split(/\s+/),
);

function isBuiltInMath(callee: Node): boolean {
  if (callee.type !== "MemberExpression" || callee.computed) return false;
  const { object, property } = callee;
  return object.type === "Identifier" && object.name === "Math" &&
    property.type === "Identifier" && MATH_FUNCTIONS.has(property.name);
}

// Whatever is not known to be a mere read counts as a binding, so unfamiliar syntax only adds checkpoints.
const READERS = new Set<Node["type"]>([
  "ArrayExpression",
  "BinaryExpression",
  "CallExpression",
  "ConditionalExpression",
  "ExportDefaultDeclaration",
  "ExportSpecifier",
  "LogicalExpression",
  "MemberExpression",
  "NewExpression",
  "ReturnStatement",
  "UnaryExpression",
]);

function isRead(id: Identifier, parent: Node, grandparent: Node): boolean {
  if (READERS.has(parent.type)) return true;
  if (parent.type === "Property") return grandparent.type === "ObjectExpression";
  const { key, right, init, body } = parent as { key?: Node; right?: Node; init?: Node; body?: Node };
  return id === key || id === right || id === init || id === body;
}

function functionNamedBy(id: Identifier, parent: Node) {
  if (parent.type === "FunctionDeclaration" && parent.id === id) return parent;
  const value = parent.type === "VariableDeclarator" && parent.id === id ? parent.init : undefined;
  return value?.type === "FunctionExpression" || value?.type === "ArrowFunctionExpression"
    ? value
    : undefined;
}

export class CallGraph {
  /** Each name is certain to be visible throughout its `scope`. */
  readonly #declarations = new Map<string, { fn: FunctionNode; scope: Node }>();
  /** Something else may have these names. */
  readonly #distrusted = new Set<string>();
  readonly #calls: Array<{ caller: FunctionNode; name: string; offset: number }> = [];
  /** The functions that may be on a cycle that the source does not show, and the names of more. */
  readonly open = new Set<FunctionNode>();
  readonly #openNames = new Set<string>();
  /** These get no checkpoint, so their callers cannot count on one. */
  readonly exempt = new Set<FunctionNode>();
  #trustsNames = true;

  /** Notes what an identifier does to its name. */
  addIdentifier(id: Identifier, parent: Node, grandparent: Node, scope: Node): void {
    const { name } = id;
    if (name === "eval") this.distrustAll();
    if (storesImplicitMethod(parent, id)) this.#openNames.add(name);
    if (isRead(id, parent, grandparent)) return;
    const fn = functionNamedBy(id, parent);
    if (!fn || this.#declarations.has(name) || name === "Math") this.#distrusted.add(name);
    else this.#declarations.set(name, { fn, scope });
  }

  /** For `with` and `eval`, which can rebind any name. */
  distrustAll(): void {
    this.#trustsNames = false;
  }

  addCall(caller: FunctionNode, callee: Node): void {
    // Most functions soon are, and then it no longer matters what else they call.
    if (this.open.has(caller)) return;
    const name = isBuiltInMath(callee) ? "Math" : callee.type === "Identifier" && callee.name;
    if (name) this.#calls.push({ caller, name, offset: callee.start! });
    else this.open.add(caller);
  }

  functionsToCheck(): FunctionNode[] {
    for (const name of this.#openNames) {
      const declaration = this.#declarations.get(name);
      if (declaration) this.open.add(declaration.fn);
    }
    const edges: Edge[] = [];
    for (const { caller, name, offset } of this.#calls) {
      if (this.open.has(caller)) continue;
      const isTrusted = this.#trustsNames && !this.#distrusted.has(name);
      if (isTrusted && name === "Math") continue;
      const target = isTrusted && this.#declarations.get(name);
      const isVisible = target && target.scope.start! <= offset && offset < target.scope.end!;
      if (isVisible && !this.exempt.has(target.fn)) edges.push([caller, target.fn]);
      else this.open.add(caller);
    }
    const unchecked = edges.filter((edge) => !edge.some((fn) => this.open.has(fn)));
    return [...this.open, ...leadingToCycles(unchecked)].filter((fn) => !this.exempt.has(fn));
  }
}

type Edge = [caller: FunctionNode, callee: FunctionNode];

/** Peels off the functions that call nothing which is left, and returns the rest. */
function leadingToCycles(edges: Edge[]): Iterable<FunctionNode> {
  const callsLeft = new Map<FunctionNode, number>();
  // Node 20, where the bundlers' plugins run, has no Map.groupBy.
  const callersOf = new Map<FunctionNode, FunctionNode[]>();
  for (const [caller, callee] of edges) {
    callsLeft.set(caller, (callsLeft.get(caller) ?? 0) + 1);
    if (!callersOf.has(callee)) callersOf.set(callee, []);
    callersOf.get(callee)!.push(caller);
  }
  const peeled = [...callersOf.keys()].filter((fn) => !callsLeft.has(fn));
  for (const fn of peeled) {
    for (const caller of callersOf.get(fn) ?? []) {
      callsLeft.set(caller, callsLeft.get(caller)! - 1);
      if (callsLeft.get(caller) !== 0) continue;
      callsLeft.delete(caller);
      peeled.push(caller);
    }
  }
  return callsLeft.keys();
}
