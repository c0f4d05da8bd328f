/*
 * Finds the calls that may be of `eval`, and leads them through a hook.
 *
 * The global cannot be replaced. A call sees its caller's variables only if the callee is the engine's own
 * function, and libraries pass that function around. So a stand-in must never get out as a value. Where the
 * callee is plainly `eval`, the argument goes through the hook. Elsewhere the callee does, just for that call.
 *
 * The Function constructors are replaced, and go through the hook only for speed: it is handed an invoker, and
 * so need not search the stack for the caller. Their aliases are not followed. Those are common, and in minified
 * code one alias shares its name with most other variables.
 *
 * The hook changes nothing unless it meets the real thing, so a wrong guess here does no harm.
 */
import { EVAL_HOOK, INVOKER, type Target } from "./check.ts";
import type { Insertion } from "./source_map.ts";
import type { Surroundings } from "./surroundings.ts";
import { isInOptionalChain, type Node, type NodeOf, propertyNameOf, unwrap } from "./tree.ts";

type Call = NodeOf<"CallExpression" | "NewExpression">;

/** Only `Function` is a global, but these are the names that programs give the other three. */
const CONSTRUCTOR = /^(Async)?(Generator)?Function$/;
/** A source that does not match can do without the hook. */
export const MAY_USE_HOOK = /\beval\b|\b(Async)?(Generator)?Function\s*\(/;

/** Methods that do nothing but call their receiver, or their first argument. */
const CALL_RECEIVER = ["call", "apply", "bind"];
const CALL_ARGUMENT = ["map", "forEach"];

/** The expressions of which one gives the value. */
function outcomesOf(given: Node): Node[] {
  const node = unwrap(given);
  if (node.type === "SequenceExpression") return outcomesOf(node.expressions.at(-1)!);
  if (node.type === "LogicalExpression") return [node.left, node.right].map(unwrap);
  return node.type === "ConditionalExpression" ? [node.consequent, node.alternate].map(unwrap) : [node];
}

const nameOf = (node: Node): string => node.type === "Identifier" ? node.name : "";

function memberOf(node: Node): { object: Node; key: string } | undefined {
  if (node.type !== "MemberExpression") return undefined;
  const { object } = node;
  // Parentheses would end the optional chain.
  if (object.type === "Super" || isInOptionalChain(object)) return undefined;
  return { object, key: propertyNameOf(node) ?? "" };
}

export class EvalSites {
  readonly withBodies: Node[] = [];
  readonly #source: string;
  /** A context of node:vm has a `Function` of its own, and replacing that would show in its sandbox. */
  readonly #compilers: string[];
  /** The variables that are given one of those somewhere. */
  readonly #aliases = new Set<string>();
  readonly #calls: Call[] = [];

  constructor(source: string, { isForVm }: Target) {
    this.#source = source;
    this.#compilers = isForVm ? ["eval", "Function"] : ["eval"];
  }

  readonly observe = (node: Node): void => {
    switch (node.type) {
      case "WithStatement":
        return void this.withBodies.push(node.body);
      case "CallExpression":
      case "NewExpression":
        return void this.#calls.push(node);
      case "VariableDeclarator":
        return this.#noteAlias(node.id, node.init);
      case "AssignmentExpression":
        return this.#noteAlias(node.left, node.right);
      case "Property":
        // As in `const { eval: run } = globalThis`.
        return this.#noteAlias(node.value, node.key);
    }
  };

  #noteAlias(target: Node, value: Node | null | undefined): void {
    if (value && target.type === "Identifier" && this.#mayCompile(value)) this.#aliases.add(target.name);
  }

  #mayCompile(value: Node): boolean {
    return outcomesOf(value).some((node) =>
      this.#aliases.has(nameOf(node)) || this.#compilers.includes(memberOf(node)?.key ?? nameOf(node))
    );
  }

  /** What goes through the hook in place of a callee, if anything. */
  #calleeToHook({ type, callee, arguments: [first] }: Call): Node | undefined {
    const bare = unwrap(callee);
    if (type === "NewExpression" || bare.type !== "MemberExpression") {
      return CONSTRUCTOR.test(nameOf(bare)) || this.#mayCompile(callee) ? callee : undefined;
    }
    // A method has to keep its receiver.
    const { object, key = "" } = memberOf(bare) ?? {};
    if (key === "eval" || (CALL_RECEIVER.includes(key) && this.#mayCompile(object!))) return object;
    return CALL_ARGUMENT.includes(key) && first && this.#mayCompile(first) ? first : undefined;
  }

  #insertionsFor(call: Call, surroundings: Surroundings): Insertion[] {
    const around = ({ start, end }: Node, before: string, after: string): Insertion[] => [
      { offset: start!, text: before },
      { offset: end!, text: after },
    ];
    const [first] = call.arguments;
    const outcomes = outcomesOf(call.callee);
    if (outcomes.length === 1 && nameOf(outcomes[0]) === "eval") {
      // The text of a function that has been through here may come again.
      const isFit = first && first.type !== "SpreadElement" &&
        !this.#source.startsWith(EVAL_HOOK, first.start! + 1);
      return isFit ? around(first, `(${EVAL_HOOK})((`, "),eval)") : [];
    }
    const node = this.#calleeToHook(call);
    if (!node) return [];
    const start = surroundings.prefixOf(node);
    // Most methods named `eval` are an interpreter's, which would pay for making an invoker at each step.
    const isMethod = memberOf(unwrap(call.callee))?.key === "eval" && nameOf(unwrap(node)) !== "globalThis";
    return around(node, `${start}((${EVAL_HOOK})((`, isMethod ? ")))" : `),0,${INVOKER}))`);
  }

  /** In pairs. Of two that begin at one offset, the outer comes first. */
  insertions(surroundings: Surroundings): Insertion[][] {
    return this.#calls.map((call) => this.#insertionsFor(call, surroundings));
  }
}
