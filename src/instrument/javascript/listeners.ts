// Finds the functions that a file hands out as listeners. The runtime may call one again and again with no turn
// in between, as Bun does under a flood on stdin, so it needs a checkpoint even if it calls nothing. Other
// callbacks that call nothing, such as comparators, are hot, and whatever calls them comes to an end.
import { type FunctionNode, type Node, type NodeOf, stringOf } from "./tree.ts";

const REGISTRARS = new Set(
  "on once addListener prependListener prependOnceListener addEventListener".split(" "),
);
const HANDLER_PROPERTIES = new Set(["onmessage", "ondata"]);
/** These take an object whose methods are the listeners. */
const STREAMS = new Set(["WritableStream", "TransformStream"]);

/** A variable's name, or a dot and a property's. */
function nameOf(node: Node): string | undefined {
  if (node.type === "Identifier") return node.name;
  return node.type === "MemberExpression" ? nameOfKey(node.property, node.computed) : undefined;
}

function nameOfKey(key: Node, computed: boolean | undefined): string {
  return `.${!computed && "name" in key ? key.name : stringOf(key)}`;
}

/** The last name in `a.b.name`, or the only one. */
function lastNameOf(node: Node): string {
  const last = node.type === "MemberExpression" && !node.computed ? node.property : node;
  return last.type === "Identifier" ? last.name : "";
}

function nameOfFunction(fn: FunctionNode, parent: Node): string | undefined {
  switch (parent.type) {
    case "VariableDeclarator":
      return nameOf(parent.id);
    case "AssignmentExpression":
      return nameOf(parent.left);
    case "Property":
    case "PropertyDefinition":
    case "MethodDefinition":
      return nameOfKey(parent.key!, parent.computed);
    default:
      return fn.type === "FunctionDeclaration" ? fn.id?.name : undefined;
  }
}

export class Listeners {
  readonly #functions: Array<{ fn: FunctionNode; parent: Node; scope: Node }> = [];
  readonly #inline: FunctionNode[] = [];
  /** The offsets at which each name is handed out. */
  readonly #named = new Map<string, number[]>();

  /** `scope` limits where a variable that holds it is visible. */
  addFunction(fn: FunctionNode, parent: Node, scope: Node): void {
    this.#functions.push({ fn, parent, scope });
  }

  addCall({ callee, arguments: args }: NodeOf<"CallExpression">): void {
    if (args.length > 1 && REGISTRARS.has(lastNameOf(callee))) this.#add(args[1]);
  }

  addNew({ callee, arguments: args }: NodeOf<"NewExpression">): void {
    if (args.length > 0 && STREAMS.has(lastNameOf(callee))) this.#add(args[0]);
  }

  addAssignment({ left, right }: NodeOf<"AssignmentExpression">): void {
    if (HANDLER_PROPERTIES.has(lastNameOf(left))) this.#add(right);
  }

  #add(value: Node): void {
    if (value.type === "FunctionExpression" || value.type === "ArrowFunctionExpression") {
      this.#inline.push(value);
    } else if (value.type === "ObjectExpression") {
      for (const member of value.properties) if (member.type === "Property") this.#add(member.value);
    } else if (value.type === "CallExpression") {
      const { callee } = value;
      if (callee.type === "MemberExpression" && lastNameOf(callee) === "bind") this.#add(callee.object);
    } else if (/^TS(As|Satisfies|NonNull)Expression$/.test(value.type)) {
      this.#add((value as { expression: Node }).expression);
    } else {
      const name = nameOf(value);
      if (name === undefined) return;
      if (!this.#named.has(name)) this.#named.set(name, []);
      this.#named.get(name)!.push(value.start!);
    }
  }

  /** A function that merely has a listener's name is among them, which only costs it a check. */
  all(): FunctionNode[] {
    if (this.#named.size === 0) return this.#inline;
    const named = this.#functions.filter(({ fn, parent, scope }) => {
      const offsets = this.#named.get(nameOfFunction(fn, parent) ?? "");
      const isDeclared = fn.type === "FunctionDeclaration" || parent.type === "VariableDeclarator";
      // Minified code gives the same few names to everything.
      return offsets?.some((offset) => !isDeclared || (scope.start! <= offset && offset < scope.end!));
    });
    return [...this.#inline, ...named.map(({ fn }) => fn)];
  }
}
