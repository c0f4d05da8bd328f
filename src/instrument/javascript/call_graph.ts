// Decides which functions of one file can recurse. One that calls only Math, or functions of the same file,
// is left without a checkpoint: any cycle through it passes another function that has one.
//
// There is no analysis of scopes. A name is trusted only if the whole file binds it once, to a function,
// and never assigns to it.
import type { FunctionNode, Node } from "./tree.ts";

interface Declaration {
  fn: FunctionNode;
  /** The name is certain to be visible throughout this node. */
  scope: Node;
}

interface Call {
  caller: FunctionNode;
  name: string;
  offset: number;
}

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

export class CallGraph {
  readonly #declarations = new Map<string, Declaration>();
  readonly #distrusted = new Set<string>();
  readonly #calls: Call[] = [];
  readonly #open = new Set<FunctionNode>();
  readonly #openNames = new Set<string>();
  #trustsNames = true;

  declare(name: string, fn: FunctionNode, scope: Node): void {
    if (this.#declarations.has(name) || name === "Math") this.distrust(name);
    else this.#declarations.set(name, { fn, scope });
  }

  /** Something else may have this name. */
  distrust(name: string): void {
    this.#distrusted.add(name);
  }

  /** For `with` and `eval`, which can rebind any name. */
  distrustAll(): void {
    this.#trustsNames = false;
  }

  /** The function, or the one of this name, may be on a cycle that the source does not show. */
  markOpen(fn: FunctionNode | string): void {
    if (typeof fn === "string") this.#openNames.add(fn);
    else this.#open.add(fn);
  }

  addCall(caller: FunctionNode, callee: Node): void {
    // Most functions soon are, and then it no longer matters what else they call.
    if (this.#open.has(caller)) return;
    const name = isBuiltInMath(callee) ? "Math" : callee.type === "Identifier" && callee.name;
    if (name) this.#calls.push({ caller, name, offset: callee.start! });
    else this.markOpen(caller);
  }

  /** Those that are `exempt` get no checkpoint, so their callers cannot count on one. */
  functionsToCheck(exempt: Set<FunctionNode>): FunctionNode[] {
    for (const name of this.#openNames) {
      const declaration = this.#declarations.get(name);
      if (declaration) this.markOpen(declaration.fn);
    }
    const edges: Edge[] = [];
    for (const { caller, name, offset } of this.#calls) {
      if (this.#open.has(caller)) continue;
      const isTrusted = this.#trustsNames && !this.#distrusted.has(name);
      if (isTrusted && name === "Math") continue;
      const target = isTrusted && this.#declarations.get(name);
      const isVisible = target && target.scope.start! <= offset && offset < target.scope.end!;
      if (isVisible && !exempt.has(target.fn)) edges.push([caller, target.fn]);
      else this.markOpen(caller);
    }
    const unchecked = edges.filter((edge) => !edge.some((fn) => this.#open.has(fn)));
    return [...this.#open, ...leadingToCycles(unchecked)].filter((fn) => !exempt.has(fn));
  }
}

type Edge = [caller: FunctionNode, callee: FunctionNode];

/** Peels off the functions that call nothing which is left, and returns the rest. */
function leadingToCycles(edges: Edge[]): Iterable<FunctionNode> {
  const callsLeft = new Map<FunctionNode, number>();
  for (const [caller] of edges) callsLeft.set(caller, (callsLeft.get(caller) ?? 0) + 1);
  const callsTo = Map.groupBy(edges, ([, callee]) => callee);
  const peeled = [...callsTo.keys()].filter((fn) => !callsLeft.has(fn));
  for (const fn of peeled) {
    for (const [caller] of callsTo.get(fn) ?? []) {
      callsLeft.set(caller, callsLeft.get(caller)! - 1);
      if (callsLeft.get(caller) !== 0) continue;
      callsLeft.delete(caller);
      peeled.push(caller);
    }
  }
  return callsLeft.keys();
}
