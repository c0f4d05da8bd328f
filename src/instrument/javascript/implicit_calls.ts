// Functions that the engine calls for an operator or a property, so that they can recurse with no call in
// sight.
import { type FunctionNode, type Node, stringOf } from "./tree.ts";

const IMPLICITLY_CALLED = new Set([
  ...["valueOf", "toString", "toJSON", "next", "return", "then"],
  ...["get", "set", "has", "deleteProperty", "ownKeys", "getPrototypeOf", "getOwnPropertyDescriptor"],
]);

function isImplicitKey(key: Node, computed: boolean | undefined): boolean {
  const text = stringOf(key);
  if (text !== undefined) return IMPLICITLY_CALLED.has(text);
  return Boolean(computed) || (key.type === "Identifier" && IMPLICITLY_CALLED.has(key.name));
}

/** Whether `parent` stores `value` under a key that the engine may call. */
export function storesImplicitMethod(parent: Node, value: Node): boolean {
  switch (parent.type) {
    case "Property":
    case "PropertyDefinition":
    case "MethodDefinition":
      return parent.value === value && isImplicitKey(parent.key!, parent.computed);
    case "AssignmentExpression":
      return parent.left.type === "MemberExpression" &&
        isImplicitKey(parent.left.property, parent.left.computed);
    default:
      return false;
  }
}

export function isCalledImplicitly(fn: FunctionNode, parent: Node): boolean {
  const isAccessor = "kind" in parent && (parent.kind === "get" || parent.kind === "set");
  return fn.generator || isAccessor || storesImplicitMethod(parent, fn);
}
