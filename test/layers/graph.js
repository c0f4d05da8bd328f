// Who rests on whom. A graph maps each unit, as a path from the folder given, to the set of those that it
// uses.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "@babel/parser";
import { filesIn } from "../support/helpers.js";

const IMPORTING = /^(ImportDeclaration|Export(Named|All)Declaration|ImportExpression|TSImportType)$/;

function* specifiersIn(node) {
  if (IMPORTING.test(node.type) && node.source?.value) yield node.source.value;
  for (const child of Object.values(node).flat()) if (child?.type) yield* specifiersIn(child);
}

/** Imports of types and dynamic imports count too. A package appears under its specifier. */
export function importGraph(base, files) {
  return new Map(files.map((file) => {
    const tree = parse(readFileSync(join(base, file), "utf8"), {
      sourceType: "module",
      plugins: ["typescript"],
    });
    const targets = [...specifiersIn(tree.program)].map((to) =>
      to.startsWith(".") ? join(dirname(file), to) : to
    );
    return [file, new Set(targets)];
  }));
}

/**
 * A .c file and its header are one unit. It rests on the units that it includes, and on those whose symbols
 * it uses, which also finds the calls that go through evint.h or the linker's --wrap. `objectOf` names a .c
 * file's object file.
 */
export function nativeGraph(base, objectOf) {
  const unitOf = (file) => file.replace(/\.[ch]$/, "");
  const files = filesIn(base, ".", /\.[ch]$/);
  const symbols = (file, which) =>
    execFileSync("nm", ["-j", "-g", which, objectOf(file)], { encoding: "utf8" }).match(/\S+/g) ?? [];
  const sources = files.filter((file) => file.endsWith(".c"));
  const definers = new Map(
    sources.flatMap((file) => symbols(file, "--defined-only").map((name) => [name, file])),
  );

  function resolveInclude(file, name) {
    const found = [dirname(file), ".", "include"].map((folder) => join(folder, name)).find((path) =>
      files.includes(path)
    );
    if (!found) throw new Error(`${file} includes ${name}, which is not in ${base}`);
    return found;
  }

  const graph = new Map(files.map((file) => [unitOf(file), new Set()]));
  for (const file of files) {
    const included = [...readFileSync(join(base, file), "utf8").matchAll(/^#include "(.+)"/gm)]
      .map(([, name]) => resolveInclude(file, name));
    const called = sources.includes(file)
      ? symbols(file, "--undefined-only").map((name) => definers.get(name) ?? definers.get(`__wrap_${name}`))
      : [];
    for (const used of [...included, ...called]) {
      if (used && unitOf(used) !== unitOf(file)) graph.get(unitOf(file)).add(unitOf(used));
    }
  }
  return graph;
}

/** The units given, and all that they rest on, directly or not. */
export function reachableFrom(graph, units) {
  const reached = new Set(units);
  for (const unit of reached) for (const used of graph.get(unit) ?? []) reached.add(used);
  return reached;
}

/** Each group of units that all rest on one another, directly or not. */
export function circlesIn(graph) {
  const reach = new Map([...graph].map(([unit, used]) => [unit, reachableFrom(graph, used)]));
  return [...graph.keys()].flatMap((unit) => {
    const circle = [...reach.get(unit)].filter((other) => reach.get(other)?.has(unit)).sort();
    return circle[0] === unit ? [circle] : [];
  });
}
