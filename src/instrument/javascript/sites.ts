// Finds the bodies that need a checkpoint. Code can only run for long by looping or by recursing, so those
// are the bodies of loops, of functions that may be on a cycle of calls, and of listeners, whose loop is the
// runtime's.
import { CallGraph } from "./call_graph.ts";
import { isCalledImplicitly } from "./implicit_calls.ts";
import { Listeners } from "./listeners.ts";
import { forEachChild, type FunctionNode, type Node } from "./tree.ts";

type SiteKind = "loop" | "entry";

/** What surrounds a node. */
interface Context {
  exempt: boolean;
  /** The innermost node that may limit where a declaration is visible. */
  scope: Node;
  /** The function that answers for calls made here. None does in a loop's body, which has its own check. */
  caller: FunctionNode | undefined;
  /** The initialiser of a class field, through which constructors can recurse with no function at all. */
  initialiser: Node | undefined;
}

const outermost = (scope: Node): Context => ({
  exempt: false,
  scope,
  caller: undefined,
  initialiser: undefined,
});

interface Visit {
  node: Node;
  parent: Node;
  context: Context;
}

/** Returns the context for the node's children. */
function visit(
  { node, parent, context }: Visit,
  sites: Map<Node, SiteKind>,
  graph: CallGraph,
  listeners: Listeners,
): Context {
  const { exempt, scope, caller, initialiser } = context;
  switch (node.type) {
    case "WhileStatement":
    case "DoWhileStatement":
    case "ForStatement":
    case "ForInStatement":
    case "ForOfStatement":
      if (!exempt) sites.set(node.body, "loop");
      return { exempt, scope: node, caller, initialiser };
    case "BlockStatement":
    case "StaticBlock":
    case "SwitchCase":
    case "TSModuleBlock":
      return { exempt, scope: node, caller, initialiser };
    case "FunctionDeclaration":
    case "FunctionExpression":
    case "ArrowFunctionExpression":
      if (exempt) graph.exempt.add(node);
      if (isCalledImplicitly(node, parent)) graph.open.add(node);
      listeners.addFunction(node, parent, scope);
      return { exempt, scope, caller: node, initialiser: undefined };
    case "PropertyDefinition":
    case "AccessorProperty":
      // An anonymous class takes its name from the field, and would not with a check in front of it.
      if (!node.value || node.value.type === "ClassExpression") return context;
      return { exempt, scope, caller, initialiser: node.value };
    case "WithStatement":
      graph.distrustAll();
      break;
    case "AssignmentExpression":
      listeners.addAssignment(node);
      break;
    case "CallExpression":
      listeners.addCall(node);
      if (caller) graph.addCall(caller, node.callee);
      break;
    case "NewExpression":
      listeners.addNew(node);
      if (caller) graph.addCall(caller, node.callee);
      // Recursion through a bare `new` has no condition to end it. It overflows at once, and needs no
      // check.
      if (initialiser && initialiser !== node && !exempt) sites.set(initialiser, "entry");
      break;
    case "TaggedTemplateExpression":
    case "JSXElement":
    case "JSXFragment":
      if (caller) graph.open.add(caller);
  }
  return context;
}

/**
 * The bodies to check: blocks, single statements, and the expressions of arrow functions and fields. `observe`
 * is shown each node, names and literals apart, depth first.
 */
export function findSites(
  program: Node,
  exemptStarts: Set<number>,
  observe: (node: Node, isExempt: boolean) => void,
): Map<Node, SiteKind> {
  const sites = new Map<Node, SiteKind>();
  const graph = new CallGraph();
  const listeners = new Listeners();
  // Recursing here could overflow the stack on a tree that the parser managed, so the walk keeps its own.
  const visits: Visit[] = [{ node: program, parent: program, context: outermost(program) }];
  let current: Visit;
  let inner: Context;
  const addChild = (child: Node, field: string): void => {
    const { node, parent } = current;
    // A computed key belongs to the code around its field.
    let context = field === "key" ? current.context : inner;
    // Half of all nodes are of these two kinds. Neither holds any code, but for a parameter's decorators.
    if (child.type === "Literal") return;
    if (child.type === "Identifier") {
      graph.addIdentifier(child, node, parent, context.scope);
      if (!("decorators" in child)) return;
    }
    if (field === "body" && sites.get(child) === "loop") context = outermost(context.scope);
    if (exemptStarts.size > 0 && exemptStarts.has(child.start!)) context = { ...context, exempt: true };
    visits.push({ node: child, parent: node, context });
  };
  while ((current = visits.pop()!)) {
    observe(current.node, current.context.exempt);
    inner = visit(current, sites, graph, listeners);
    forEachChild(current.node, addChild);
  }
  for (const fn of listeners.all()) graph.open.add(fn);
  for (const fn of graph.functionsToCheck()) sites.set(fn.body!, "entry");
  return sites;
}
