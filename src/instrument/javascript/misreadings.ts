/*
 * Knows the trees that Meriyah 7 gives for code that it has misread. A statement then ends in the wrong
 * place, and the brace after a check would take the next statement into the loop.
 */
import type { Node } from "./tree.ts";

/** Without parentheses, nothing can be called or indexed that is one of these. */
const LOOSE = new Set<string>([
  "ArrowFunctionExpression",
  "AssignmentExpression",
  "AwaitExpression",
  "BinaryExpression",
  "ConditionalExpression",
  "LogicalExpression",
  "UnaryExpression",
  "UpdateExpression",
  "YieldExpression",
]);

/** An operand in parentheses starts after its parent does. */
const isBare = (operand: Node, parent: Node): boolean => operand.start === parent.start;

const isLoose = (operand: Node, parent: Node): boolean => isBare(operand, parent) && LOOSE.has(operand.type);

const isArrow = (operand: Node, parent: Node): boolean =>
  operand.type === "ArrowFunctionExpression" && isBare(operand, parent);

export function isMisread(node: Node, source: string): boolean {
  switch (node.type) {
    // After `() => n++` or `() => {}`, it may go on where a line break has ended the statement.
    case "CallExpression":
      return isLoose(node.callee, node);
    case "MemberExpression":
      return isLoose(node.object, node);
    case "TaggedTemplateExpression":
      return isLoose(node.tag, node);
    case "BinaryExpression":
    case "LogicalExpression":
      // In a script, `<!--` begins a comment.
      return isArrow(node.left, node) || source.startsWith("<!--", node.right.start! - 1);
    case "AwaitExpression":
      // In CommonJS that may be a variable, at the end of its statement.
      return /[\n\r\u2028\u2029]/.test(source.slice(node.start!, node.argument.start!));
    default:
      return false;
  }
}
