/*
 * Finds the calls that may be matches of a regular expression, and leads their receivers through a hook
 * (src/preempt/regexp/guard.ts).
 *
 * Patching the prototypes would take every match off the engines' fast paths, and wrapping an argument would
 * hand a stand-in to any other object's method of that name. The receiver is evaluated first in any case, and
 * the hook returns all but strings and regular expressions as they are.
 */
import { MATCH_HOOK, nameOf, type Target } from "./check.ts";
import type { Insertion } from "./source_map.ts";
import type { Surroundings } from "./surroundings.ts";
import { isInOptionalChain, type Node, type NodeOf, propertyNameOf, stringOf, unwrap } from "./tree.ts";

interface Site {
  call: Node;
  receiver: Node;
  method: string;
  /** The receiver, or the first argument. */
  pattern: Node;
}

const quote = JSON.stringify;

/** `compile` gives an object another pattern, which the guard has to hear of. */
const OF_PATTERNS = ["test", "exec", "compile"];
/** These take a string for plain text. The other methods of strings compile it. */
const TAKE_TEXT = ["replace", "replaceAll", "split"];
const METHODS = [...OF_PATTERNS, ...TAKE_TEXT, "match", "matchAll", "search"];

/** A source that does not match can do without the hook. */
export const MAY_MATCH = new RegExp(`\\b(${METHODS.join("|")})\\b`);

/** With no repeat and few choices, a pattern takes a few steps for each character, whatever the subject. */
function isPlainLiteral(node: Node): boolean {
  if (!("regex" in node) || !node.regex) return false;
  const { pattern } = node.regex;
  return pattern.length < 100 && !/[*+{]/.test(pattern) && pattern.split(/[?|]/).length <= 5;
}

function mayRunAway(method: string, pattern: Node): boolean {
  const isText = stringOf(pattern) !== undefined || pattern.type === "TemplateLiteral";
  return !isPlainLiteral(pattern) && !(isText && TAKE_TEXT.includes(method));
}

/** A literal is a new object each time, and asking that for its source and flags would take longer than most matches. */
function argumentsFor({ method, pattern }: Site, target: Target): string {
  const dependency = nameOf(target);
  if (!("regex" in pattern) || !pattern.regex) return `,"${method}"${dependency && `,${dependency}`}`;
  const { pattern: source, flags } = pattern.regex;
  return `,"${method}",${dependency || "void 0"},${quote(source)},"${flags}"`;
}

/** The text of a function that has been through here may come again. */
function isHooked(node: Node, source: string): boolean {
  return node.type === "CallExpression" && source.startsWith(MATCH_HOOK, node.start! + 1) &&
    node.callee.end! <= node.start! + `[${MATCH_HOOK}][0]`.length;
}

function around(node: Node, rest: string, surroundings: Surroundings): Insertion[] {
  const hook = surroundings.isComparand(node) ? `[${MATCH_HOOK}][0]` : `(${MATCH_HOOK})`;
  return [{ offset: node.start!, text: `${surroundings.prefixOf(node)}${hook}((` }, {
    offset: node.end!,
    text: `)${rest})`,
  }];
}

export class MatchSites {
  readonly #sites: Site[] = [];
  /** The calls whose value a function returns, each with the expression that it is the whole of. */
  readonly #tails = new Map<Node, Node>();
  /** Their syntax allows no call of a call. */
  readonly #decorators = new Set<Node>();

  /** Show it each node before those inside it. */
  observe(node: Node): void {
    switch (node.type) {
      case "Decorator":
        return void this.#decorators.add(node.expression);
      case "ReturnStatement":
        return this.#noteTail(node.argument);
      case "ArrowFunctionExpression":
        return this.#noteTail(node.body);
      case "CallExpression":
        return this.#noteCall(node);
    }
  }

  #noteTail(given: Node | null): void {
    const node = given && unwrap(given);
    switch (node?.type) {
      case "CallExpression":
        return void this.#tails.set(node, given!);
      case "LogicalExpression":
        return this.#noteTail(node.right);
      case "SequenceExpression":
        return this.#noteTail(node.expressions.at(-1)!);
      case "ConditionalExpression":
        this.#noteTail(node.consequent);
        return this.#noteTail(node.alternate);
    }
  }

  #noteCall(call: NodeOf<"CallExpression">): void {
    const callee = unwrap(call.callee);
    if (callee.type !== "MemberExpression" || call.arguments.length === 0) return;
    const { object: receiver, optional } = callee;
    const method = propertyNameOf(callee);
    if (!method || !METHODS.includes(method)) return;
    const pattern = OF_PATTERNS.includes(method) ? receiver : call.arguments[0];
    if (!mayRunAway(method, pattern)) return;
    // Parentheses would end an optional chain, unless that goes on with another `?.`.
    if (receiver.type === "Super" || (!optional && isInOptionalChain(receiver))) return;
    if (!this.#decorators.has(call)) this.#sites.push({ call, receiver, method, pattern });
  }

  /** In pairs. */
  insertions(source: string, target: Target, surroundings: Surroundings): Insertion[][] {
    return this.#sites.flatMap((site) => {
      const { call, receiver } = site;
      if (isHooked(receiver, source)) return [];
      const tail = this.#tails.get(call);
      // After a tail call, JavaScriptCore has no frame left by which a stack could name the caller.
      return [
        ...tail ? [around(tail, "", surroundings)] : [],
        around(receiver, argumentsFor(site, target), surroundings),
      ];
    });
  }
}
