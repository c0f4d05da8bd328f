// Finds the bodies that need a checkpoint. Code can only run for long by looping or by recursing, so those
// are the bodies of loops and of functions that may be on a cycle of calls.
import type { Function as FunctionNode, Node } from "@babel/types";
import { noteIdentifier } from "./bindings.ts";
import { CallGraph } from "./call_graph.ts";
import { isCalledImplicitly } from "./implicit_calls.ts";

export type SiteKind = "loop" | "entry";

/** What surrounds a node. */
interface Context {
  exempt: boolean;
  /** The innermost node that may limit where a declaration is visible. */
  scope: Node;
  /** The function that answers for calls made here. None does in a loop's body, which has its own check. */
  caller?: FunctionNode;
  /** The initialiser of a class field, through which constructors can recurse with no function at all. */
  initialiser?: Node;
}

type Visit = [node: Node, parent: Node, grandparent: Node, context: Context];

class SiteFinder {
  readonly sites = new Map<Node, SiteKind>();
  readonly exemptFunctions = new Set<FunctionNode>();
  readonly graph = new CallGraph();

  /** Returns the context for the node's children. */
  visit(node: Node, parent: Node, context: Context): Context {
    const { exempt, scope, caller, initialiser } = context;
    switch (node.type) {
      case "WhileStatement":
      case "DoWhileStatement":
      case "ForStatement":
      case "ForInStatement":
      case "ForOfStatement":
        if (!exempt) this.sites.set(node.body, "loop");
        return { ...context, scope: node };
      case "BlockStatement":
      case "StaticBlock":
      case "SwitchCase":
      case "TSModuleBlock":
        return { ...context, scope: node };
      case "FunctionDeclaration":
      case "FunctionExpression":
      case "ArrowFunctionExpression":
      case "ObjectMethod":
      case "ClassMethod":
      case "ClassPrivateMethod":
        if (exempt) this.exemptFunctions.add(node);
        if (isCalledImplicitly(node, parent)) this.graph.markOpen(node);
        return { exempt, scope, caller: node };
      case "ClassProperty":
      case "ClassPrivateProperty":
      case "ClassAccessorProperty":
        // An anonymous class takes its name from the field, and would not with a check in front of it.
        if (!node.value || node.value.type === "ClassExpression") return context;
        return { ...context, initialiser: node.value };
      case "WithStatement":
        this.graph.distrustAll();
        break;
      case "CallExpression":
      case "OptionalCallExpression":
        if (caller) this.graph.addCall(caller, node.callee);
        break;
      case "NewExpression":
        if (caller) this.graph.addCall(caller, node.callee);
        // Recursion through a bare `new` has no condition to end it. It overflows at once, and needs no
        // check.
        if (initialiser && initialiser !== node && !exempt) this.sites.set(initialiser, "entry");
        break;
      case "TaggedTemplateExpression":
      case "JSXElement":
      case "JSXFragment":
        if (caller) this.graph.markOpen(caller);
    }
    return context;
  }
}

/**
 * The bodies to check: blocks, single statements, and the expressions of arrow functions and fields. `observe`
 * is shown each node that is not exempt, before any that it contains.
 */
export function findSites(
  program: Node,
  exemptStarts: Set<number>,
  observe?: (node: Node) => void,
): Map<Node, SiteKind> {
  const finder = new SiteFinder();
  const { sites, graph, exemptFunctions } = finder;
  // Recursing here could overflow the stack on a tree that the parser managed, so the walk keeps its own.
  const visits: Visit[] = [[program, program, program, { exempt: false, scope: program }]];
  for (let visit; (visit = visits.pop());) {
    let [node, parent, grandparent, context] = visit;
    if (node !== program && exemptStarts.has(node.start!)) context = { ...context, exempt: true };
    if (node.type === "Identifier") noteIdentifier(graph, node, parent, grandparent, context.scope);
    else if (sites.get(node) === "loop") context = { exempt: context.exempt, scope: context.scope };
    if (!context.exempt) observe?.(node);
    const inner = finder.visit(node, parent, context);
    // A computed key belongs to the code around its method or field.
    const key = "key" in node && node.key;
    for (const value of Object.values(node)) {
      if (Array.isArray(value)) {
        for (const child of value) if (child?.type) visits.push([child, node, parent, inner]);
      } else if (value?.type) visits.push([value, node, parent, value === key ? context : inner]);
    }
  }
  for (const fn of graph.functionsToCheck(exemptFunctions)) sites.set(fn.body, "entry");
  return sites;
}
