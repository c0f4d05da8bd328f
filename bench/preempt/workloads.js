// CPU-bound jobs for real libraries. Each entry loads its library and returns a job whose result is text.
import { readFileSync } from "node:fs";

const packageFile = (path) => readFileSync(new URL(`../../node_modules/${path}`, import.meta.url), "utf8");

const makeRecords = (length) =>
  Array.from({ length }, (_, id) => ({
    id,
    name: `record: ${id}`,
    tags: ["a", `b${id % 7}`, null],
    size: { width: id / 8, tall: id % 2 === 0 },
  }));

/** The checks were tuned on these. */
export const tunedWorkloads = {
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
    const records = makeRecords(500);
    return () => JSON.stringify(load(dump(records)));
  },
  async "big.js"() {
    const Precise = (await import("big.js")).default();
    Precise.DP = 150;
    return () => [2, 3, 5].map((n) => new Precise(n).sqrt().pow(3).toFixed()).join();
  },
};

/** These show what other code can expect, for as long as nobody tunes the checks on them. */
export const workloads = {
  async ajv() {
    const { Ajv } = (await import("ajv")).default;
    const schema = JSON.parse(packageFile("ajv/dist/refs/json-schema-draft-07.json"));
    const options = { meta: false, validateSchema: false, validateFormats: false, strict: false };
    return () => {
      const validate = new Ajv({ ...options, code: { source: true } }).compile(schema);
      return `${validate(schema)} ${validate.source.validateCode}`;
    };
  },
  async "decimal.js"() {
    const Precise = (await import("decimal.js")).default.clone({ precision: 200 });
    return () => [2, 3, 5].flatMap((n) => ["sqrt", "ln", "sin"].map((name) => new Precise(n)[name]())).join();
  },
  async eslint() {
    const linter = new (await import("eslint")).Linter();
    const source = packageFile("express/lib/view.js");
    const rules = {
      "no-unused-vars": 2,
      "no-undef": 2,
      "no-var": 2,
      "prefer-template": 2,
      complexity: [2, 3],
    };
    return () => JSON.stringify(linter.verify(source, { rules }));
  },
  async "fast-check"() {
    const { default: fc } = await import("fast-check");
    const record = fc.record({ id: fc.integer(), name: fc.string(), sizes: fc.array(fc.nat()) });
    return () => JSON.stringify(fc.sample(record, { seed: 1, numRuns: 500 }));
  },
  async "highlight.js"() {
    const { default: highlighter } = await import("highlight.js/lib/core");
    highlighter.registerLanguage("js", (await import("highlight.js/lib/languages/javascript")).default);
    const source = packageFile("express/lib/request.js");
    return () => highlighter.highlight(source, { language: "js" }).value;
  },
  async lodash() {
    const { default: _ } = await import("lodash");
    const records = makeRecords(500);
    return () => {
      const copy = _.cloneDeep(records);
      const groups = _.groupBy(_.orderBy(copy, ["size.tall", "name"]), "tags[1]");
      const names = _.mapValues(groups, (group) => _.uniq(_.map(group, ({ name }) => _.camelCase(name))));
      return JSON.stringify([_.isEqual(copy, records), names]);
    };
  },
  async mobx() {
    const { autorun, computed, observable, runInAction } = await import("mobx");
    return () => {
      const records = observable(makeRecords(100));
      const total = computed(() => records.reduce((sum, { size }) => sum + size.width, 0));
      const seen = [];
      const stop = autorun(() => seen.push(`the total is ${total.get()}`));
      for (const { size } of records) runInAction(() => size.width++);
      stop();
      return seen.join();
    };
  },
  async "@noble/hashes"() {
    const { sha256, sha512 } = await import("@noble/hashes/sha2.js");
    const { sha3_256 } = await import("@noble/hashes/sha3.js");
    const blocks = Array.from({ length: 8 }, (_, n) => new Uint8Array(8192).map((_, i) => i * n));
    return () => blocks.flatMap((block) => [sha256(block), sha512(block), sha3_256(block)]).join();
  },
  async "react-dom"() {
    const { createElement: h } = (await import("react")).default;
    const { renderToString } = (await import("react-dom/server")).default;
    const records = makeRecords(300);
    const Row = ({ name, tags, size }) =>
      h(
        "tr",
        { style: { width: size.width } },
        h("th", null, name),
        tags.map((tag, key) => h("td", { key }, tag)),
      );
    return () =>
      renderToString(
        h("table", null, h("tbody", null, records.map((each) => h(Row, { key: each.id, ...each })))),
      );
  },
  async rxjs() {
    const { bufferCount, filter, map, mergeMap, of, range, scan } = await import("rxjs");
    return () => {
      const seen = [];
      range(0, 10_000).pipe(
        filter((n) => n % 3 > 0),
        mergeMap((n) => of(n, n + 1)),
        scan((sum, n) => (sum + n) % 9973, 0),
        bufferCount(20),
        map((group) => group[0]),
      ).subscribe((n) => seen.push(n));
      return seen.join();
    };
  },
  async vue() {
    const { compile } = await import("vue");
    const row = `<li v-for="item in items" :key="item.id" :class="{ on: item.on }" @click="pick(item)">
      <b v-if="item.on">{{ item.name }}</b><input v-else v-model="item.name"></li>`;
    let count = 0;
    // It would answer a template that it has seen from its cache.
    return () => String(compile(`<ul id="${count++}">${row.repeat(30)}</ul>`));
  },
  async zod() {
    const { z } = await import("zod");
    const size = z.object({ width: z.number().min(0), tall: z.boolean() });
    const tags = z.array(z.string().max(5).nullable());
    const schema = z.array(z.object({ id: z.int(), name: z.string().startsWith("record"), tags, size }));
    const records = makeRecords(4000);
    return () => JSON.stringify(schema.parse(records).slice(-20));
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

/** They spend much of their time in regular expressions. */
export const matchingWorkloads = {
  marked: tunedWorkloads.marked,
  "highlight.js": workloads["highlight.js"],
  async "markdown-it"() {
    const parser = (await import("markdown-it")).default({ html: true, linkify: true, typographer: true });
    const text = ["acorn/CHANGELOG.md", "acorn/README.md", "marked/README.md"].map(packageFile).join("\n");
    return () => parser.render(text);
  },
  async prismjs() {
    const { default: Prism } = await import("prismjs");
    const source = packageFile("express/lib/request.js") + packageFile("express/lib/response.js");
    return () => Prism.highlight(source, Prism.languages.javascript, "javascript");
  },
  async validator() {
    const { isEmail, isISO8601, isURL, escape } = (await import("validator")).default;
    const check = (id) => [
      isEmail(`first.last${id}@mail.example.org`),
      isURL(`https://www.example.org/items/${id}?view=full`),
      isISO8601(`2020-03-${id % 40}T10:20:30Z`),
      escape(`<b>item ${id}</b>`),
    ];
    return () => Array.from({ length: 1000 }, (_, id) => check(id)).join();
  },
  "js-yaml": tunedWorkloads["js-yaml"],
  ajv: workloads.ajv,
};

/** A template engine or a query builder that compiles the same text for each request. */
export const generatedWorkloads = {
  "new Function"() {
    const body = "let sum = 0; for (const row of rows) sum += row[key]; return sum;";
    return () => {
      for (let i = 0; i < 5000; i++) new Function("rows", "key", body);
    };
  },
};
