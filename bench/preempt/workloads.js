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

/** The same for libraries that do their work in WebAssembly. */
export const wasmWorkloads = {
  async "sql.js"() {
    const { Database } = await (await import("sql.js")).default();
    return () => {
      const database = new Database();
      const results = database.exec(`
        create table t as with recursive n(i) as (select 1 union all select i + 1 from n where i < 8000)
          select i, i * 7919 % 1000 as k, printf('%x-%d', i * i, i) as name from n;
        create index by_k on t(k, name);
        select k, count(*), max(name) from t where name like '%a%' group by k order by 2 desc, 1 limit 20;
        select sum(a.i * b.k) from t a join t b on a.k = b.k where a.i % 3 = 0;`);
      database.close();
      return JSON.stringify(results);
    };
  },
  async QuickJS() {
    const quickJs = await (await import("quickjs-emscripten")).getQuickJS();
    return () =>
      quickJs.evalCode(`
        const fibonacci = (n) => n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2);
        const rows = Array.from({ length: 3000 }, (_, i) => ({ i, name: (i * 7919 % 10007).toString(36) }));
        rows.sort((a, b) => a.name < b.name ? -1 : 1);
        let sum = 0;
        for (let i = 0; i < 100000; i++) sum = (sum * 31 + i) % 1000003;
        JSON.stringify([fibonacci(22), sum, JSON.parse(JSON.stringify(rows))[7]]).replace(/\\d+/g, "<$&>");`);
  },
  async "SHA-256"() {
    const hash = await (await import("hash-wasm")).createSHA256();
    const bytes = new Uint8Array(4 << 20).map((_, i) => i * i >> 3);
    return () => hash.init().update(bytes).digest();
  },
};
