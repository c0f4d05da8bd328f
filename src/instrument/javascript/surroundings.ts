// Knows the places where an inserted parenthesis would change the meaning of the text before it.
import type { Node } from "./tree.ts";

export class Surroundings {
  readonly #statementStarts = new Set<number>();
  readonly #comparands = new Set<number>();

  observe(node: Node): void {
    if (node.type === "ExpressionStatement") this.#statementStarts.add(node.start!);
    else if (node.type === "BinaryExpression" && node.operator.startsWith(">")) {
      this.#comparands.add(node.right.start!);
    }
  }

  /**
   * What goes before a parenthesis at the node's start. A statement that began with one could become a part of the
   * line before it. The space is for minified code, where `else` may stand right there.
   */
  prefixOf({ start }: Node): string {
    return this.#statementStarts.has(start!) ? " 0," : "";
  }

  /** There TypeScript would take `f(a < b, c > (d))` for a generic call. */
  isComparand({ start }: Node): boolean {
    return this.#comparands.has(start!);
  }
}
