// Tells a CallGraph what each identifier does to its name.
import type { CallGraph } from "./call_graph.ts";
import { storesImplicitMethod } from "./implicit_calls.ts";
import type { Node, NodeOf } from "./tree.ts";

type Identifier = NodeOf<"Identifier">;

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

export function noteIdentifier(
  graph: CallGraph,
  id: Identifier,
  parent: Node,
  grandparent: Node,
  scope: Node,
): void {
  if (id.name === "eval") graph.distrustAll();
  if (storesImplicitMethod(parent, id)) graph.markOpen(id.name);
  if (isRead(id, parent, grandparent)) return;
  const fn = functionNamedBy(id, parent);
  if (fn) graph.declare(id.name, fn, scope);
  else graph.distrust(id.name);
}
