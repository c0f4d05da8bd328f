// CPU-bound jobs for real libraries. Each entry loads its library and returns a job whose result is text.
import { readFileSync } from "node:fs";

const packageFile = (path) => readFileSync(new URL(`../../node_modules/${path}`, import.meta.url), "utf8");

export const workloads = {
  async typescript() {
    const { default: ts } = await import("typescript");
    const source = packageFile("@jridgewell/sourcemap-codec/src/scopes.ts");
    return () => ts.transpileModule(source, { compilerOptions: { target: "es5" } }).outputText;
  },
  async pako() {
    const { deflate, inflate } = await import("pako");
    const bytes = new TextEncoder().encode(packageFile("typescript/lib/lib.dom.d.ts").slice(0, 400_000));
    return () => {
      const packed = deflate(bytes);
      return `${packed.length} ${new TextDecoder().decode(inflate(packed))}`;
    };
  },
  async "bignumber.js"() {
    const { default: BigNumber } = await import("bignumber.js");
    const Precise = BigNumber.clone({ DECIMAL_PLACES: 1000 });
    return () => [2, 3, 5].map((n) => new Precise(n).sqrt().pow(7).toFixed(1000)).join();
  },
  async acorn() {
    const { parse } = await import("acorn");
    const source = packageFile("acorn/dist/acorn.mjs");
    return () => parse(source, { ecmaVersion: "latest", sourceType: "module" }).body.map((n) => n.end).join();
  },
  async marked() {
    const { marked } = await import("marked");
    const text = ["acorn/CHANGELOG.md", "acorn/README.md", "marked/README.md"].map(packageFile).join("\n");
    return () => marked.parse(text.repeat(3));
  },
  async "js-yaml"() {
    const { dump, load } = await import("js-yaml");
    const records = Array.from({ length: 500 }, (_, id) => ({
      id,
      name: `record: ${id}`,
      tags: ["a", `b${id % 7}`, null],
      size: { width: id / 8, tall: id % 2 === 0 },
    }));
    return () => JSON.stringify(load(dump(records)));
  },
};
