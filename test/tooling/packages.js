// Well-known packages, each put to some real use, with the preload and without.
import assert from "node:assert/strict";
import { readFileSync, symlinkSync } from "node:fs";
import { SLOW } from "../package/consumer.js";
import { root } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { App, runOn, RUNTIMES } from "./app.js";

const test = suite(import.meta.url);

/** The body of an async function that gets the module as `it`. Each must return the text after it. */
const USES = {
  "acorn": ['return it.parse("a + b", { ecmaVersion: 2024 }).body[0].expression.operator', "+"],
  "ajv": [
    `const validate = new it.default.default().compile({ type: "array", items: { type: "integer" } });
    return validate([1, "2"]) || validate.errors[0].message`,
    "must be integer",
  ],
  "bignumber.js": ["return new it.default(2).sqrt().toFixed(10)", "1.4142135624"],
  "express": [
    `const server = it.default().use(it.default.json()).post("/:name", (request, response) => {
      response.send(request.params.name + request.body.n);
    }).listen(0, "127.0.0.1");
    await new Promise((resolve) => server.on("listening", resolve));
    const headers = { "content-type": "application/json", connection: "close" };
    const url = "http://127.0.0.1:" + server.address().port + "/page";
    return await (await fetch(url, { method: "POST", headers, body: '{ "n": 1 }' })).text().finally(() => server.close())`,
    "page1",
  ],
  "fast-check": [
    "return it.check(it.property(it.nat(), (n) => n < 100), { seed: 1 }).counterexample[0]",
    "100",
  ],
  "hono": [
    'return (await new it.Hono().get("/:id", (c) => c.text(c.req.param("id"))).request("/7")).text()',
    "7",
  ],
  "js-yaml": ['return it.load("a: [1, { b: 2 }]").a[1].b', "2"],
  "lodash": [
    'return it.default.template("<%= a %>")(it.default.merge({}, { a: it.default.range(3) }))',
    "0,1,2",
  ],
  "marked": ['return it.marked("*a*").trim()', "<p><em>a</em></p>"],
  "pako": ['return new TextDecoder().decode(it.inflate(it.deflate("abc".repeat(99)))).length', "297"],
  "react": ['return it.Children.count([it.createElement("p"), [1, 2]])', "3"],
  "react-dom/server": [
    'return it.renderToString((await import("react")).createElement(({ n }) => [n, "<"], { n: 1 }))',
    "1<!-- -->&lt;",
  ],
  "rxjs": ["return it.lastValueFrom(it.interval(1).pipe(it.take(4), it.reduce((a, b) => a + b)))", "6"],
  "typescript": ['return it.default.transpile("const a: number = 1").trim()', "var a = 1;"],
  "zod": [
    'return it.z.object({ a: it.z.number() }).safeParse({ a: "1" }).error.issues[0].code',
    "invalid_type",
  ],
};

const packageOf = (specifier) => specifier.split("/")[0];

for (const runtime of RUNTIMES) {
  test(`on ${runtime}, well-known packages give the same results, and get checkpoints`, async () => {
    const names = Object.keys(USES).map(packageOf);
    const { devDependencies } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));
    const dependencies = Object.fromEntries(names.map((name) => [name, devDependencies[name]]));
    const lines = Object.entries(USES).map(([specifier, [body]]) =>
      `console.log(String(await (async (it) => { ${body}; })(await import("${specifier}"))));`
    );
    const app = await App.with({
      "package.json": JSON.stringify({ type: "module", dependencies: { evint: "*", ...dependencies } }),
      "main.js": lines.join("\n"),
    });
    for (const name of names) {
      symlinkSync(`${root}node_modules/${name}`, `${app.folder}/node_modules/${name}`);
    }

    const command = `${runOn(runtime)} main.js`;
    const expected = Object.values(USES).map(([, text]) => `${text}\n`).join("");
    assert.deepEqual(await app.compare(command), { code: 0, result: expected });
    const warm = await app.succeed(command, { env: { EVINT_DEBUG: "1" } });
    assert.equal(warm.stdout, expected);
    const isTransformed = (name) => warm.stderr.includes(`evint: transformed ${root}node_modules/${name}/`);
    assert.deepEqual(names.filter((name) => !isTransformed(name)), []);
  }, SLOW);
}
