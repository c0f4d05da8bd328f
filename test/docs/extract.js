// Finds the fenced examples in Markdown and in JSDoc.
import { readFileSync } from "node:fs";
import { root } from "../support/processes.js";

const FENCED = /^( *)```(.*)\n([^]*?)^ *```$/gm;

/** Blanks all but the text of the doc comments, so that lines keep their numbers. */
function docComments(source) {
  let inside = false;
  return source.split("\n").map((line) => {
    inside = (inside || /^\s*\/\*\*/.test(line)) && !line.includes("*/");
    return inside ? line.replace(/^\s*\/?\*+ ?/, "") : "";
  }).join("\n");
}

/** Each is `{ place, language, mode, code }`, where the mode is what follows the language on the fence. */
export function examplesIn(path, source = readFileSync(root + path, "utf8")) {
  const text = path.endsWith(".md") ? source : docComments(source);
  return Array.from(text.matchAll(FENCED), ({ 1: indent, 2: info, 3: code, index }) => {
    const [language, ...mode] = info.trim().split(/\s+/);
    return {
      place: `${path}:${text.slice(0, index).split("\n").length}`,
      language: { typescript: "ts", javascript: "js" }[language] ?? language,
      mode: mode.join(" ") || "check",
      code: code.replace(new RegExp(`^${indent}`, "gm"), ""),
    };
  });
}

/** The code of the first example in that file that has `text` in it. */
export function exampleWith(path, text) {
  return examplesIn(path).find(({ code }) => code.includes(text)).code;
}
