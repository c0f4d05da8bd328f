// The syntax tree, in the ESTree format. Babel adds nodes for TypeScript, of which only these matter.
import type { ESTree } from "meriyah";

interface TypeScriptNode {
  type: "TSModuleBlock";
  start?: number;
  end?: number;
}

export type Node = ESTree.Node | TypeScriptNode;
export type NodeOf<Type extends Node["type"]> = Extract<Node, { type: Type }>;
export type FunctionNode = NodeOf<"FunctionDeclaration" | "FunctionExpression" | "ArrowFunctionExpression">;
export type Comment = Pick<ESTree.Comment, "value" | "start" | "end">;

/** Calls `visit` with each node that stands directly in `node`, and with the name of its field. */
export function forEachChild(node: Node, visit: (child: Node, field: string) => void): void {
  for (const field in node) {
    const value: unknown = node[field as keyof Node];
    if (typeof value !== "object" || value === null) continue;
    if (!Array.isArray(value)) {
      if ("type" in value) visit(value as Node, field);
      continue;
    }
    // An array literal may have holes. An iterator would be slow until the JIT gets here.
    for (let i = 0; i < value.length; i++) if (value[i]?.type) visit(value[i], field);
  }
}

export function stringOf(node: Node): string | undefined {
  return node.type === "Literal" && typeof node.value === "string" ? node.value : undefined;
}

/** The name in `a.name` or `a["name"]`. */
export function propertyNameOf({ property, computed }: NodeOf<"MemberExpression">): string | undefined {
  if (computed) return stringOf(property);
  return property.type === "Identifier" ? property.name : undefined;
}

/** Such as "use strict". */
export const isDirective = (node: Node): boolean => "directive" in node && node.directive !== undefined;

export function endOfDirectives({ body }: NodeOf<"BlockStatement">): number | undefined {
  let count = 0;
  while (count < body.length && isDirective(body[count])) count++;
  return count > 0 ? body[count - 1].end : undefined;
}

/** Nodes that add nothing to the value of their `expression`. */
const WRAPPERS = [
  "ChainExpression",
  "TSAsExpression",
  "TSSatisfiesExpression",
  "TSNonNullExpression",
  "TSTypeAssertion",
];

export function unwrap(node: Node): Node {
  while (WRAPPERS.includes(node.type)) node = (node as { expression: Node }).expression;
  return node;
}

export function isInOptionalChain(given: Node): boolean {
  for (let node = unwrap(given);; node = unwrap("callee" in node ? node.callee : node.object)) {
    if (node.type !== "MemberExpression" && node.type !== "CallExpression") return false;
    if (node.optional) return true;
  }
}
