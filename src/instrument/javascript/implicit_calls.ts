// Functions that the engine calls for an operator or a property, so that they can recurse with no call in
// sight.
import type { Function as FunctionNode, Node } from "@babel/types";

const IMPLICITLY_CALLED = new Set([
  ...["valueOf", "toString", "toJSON", "next", "return", "then"],
  ...["get", "set", "has", "deleteProperty", "ownKeys", "getPrototypeOf", "getOwnPropertyDescriptor"],
]);

function isImplicitKey(key: Node, computed: boolean | null | undefined): boolean {
  if (key.type === "StringLiteral") return IMPLICITLY_CALLED.has(key.value);
  return Boolean(computed) || (key.type === "Identifier" && IMPLICITLY_CALLED.has(key.name));
}

/** Whether `parent` stores its value under a key that the engine may call. */
export function storesImplicitMethod(parent: Node): boolean {
  if (parent.type === "ObjectProperty" || parent.type === "ClassProperty") {
    return isImplicitKey(parent.key, parent.computed);
  }
  return parent.type === "AssignmentExpression" && parent.left.type === "MemberExpression" &&
    isImplicitKey(parent.left.property, parent.left.computed);
}

export function isCalledImplicitly(fn: FunctionNode, parent: Node): boolean {
  if (fn.generator) return true;
  if ("kind" in fn) return fn.kind === "get" || fn.kind === "set" || isImplicitKey(fn.key, fn.computed);
  return storesImplicitMethod(parent);
}
