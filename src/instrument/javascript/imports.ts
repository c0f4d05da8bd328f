// Finds out what a module imports as data, such as text, and what as code.
import { DATA_TYPE, type Dialect, type Imports } from "../../common/sources.ts";
import { type Parsers, parseSource } from "./parse.ts";
import { forEachChild, type Node, stringOf } from "./tree.ts";

/** If the node imports something: its specifier, and the attributes or options. */
function requestOf(node: Node): Array<Node | null | undefined> {
  switch (node.type) {
    case "ImportDeclaration":
    case "ExportAllDeclaration":
    case "ExportNamedDeclaration":
      return [node.source, ...node.attributes ?? []];
    case "ImportExpression":
      return [node.source, node.options];
    case "CallExpression":
      // Bun's require() takes a type too.
      return node.callee.type === "Identifier" && node.callee.name === "require"
        ? [node.arguments[0], node.arguments[1]]
        : [];
    default:
      return [];
  }
}

function textOf(specifier: Node): string | null {
  const isFixed = specifier.type === "TemplateLiteral" && specifier.expressions.length === 0;
  return isFixed ? specifier.quasis[0].value.cooked : stringOf(specifier) ?? null;
}

/** An import whose options could mean either is in both lists. */
export function findImports(source: string, dialect: Dialect, parsers: Parsers): Imports {
  const imports: Imports = { asData: [], asCode: [] };
  // The parsers know only the newer keyword.
  const nodes: Node[] = [
    parseSource(source.replace(/(?<=["']\s*)assert(?=\s*\{)/g, "with  "), dialect, parsers).program,
  ];
  for (let node; (node = nodes.pop());) {
    forEachChild(node, (child) => nodes.push(child));
    const [specifier, ...parts] = requestOf(node);
    if (!specifier) continue;
    const options = parts.map((part) => part ? source.slice(part.start!, part.end!) : "").join("");
    const isSpelledOut = options === "" || /["'`]/.test(options);
    if (!isSpelledOut || DATA_TYPE.test(options)) imports.asData.push(textOf(specifier));
    if (!DATA_TYPE.test(isSpelledOut ? options : source)) imports.asCode.push(textOf(specifier));
  }
  return imports;
}
