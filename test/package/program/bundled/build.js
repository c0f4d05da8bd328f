// Usage: build.js BUNDLER ENTRY. Writes out/main.js, minified, and its map.
import { esbuildPlugin, rollupPlugin } from "evint/plugin";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import process from "node:process";

const [bundler, entry] = process.argv.slice(2);
const options = { exclude: /excluded\.js$/, regexp: true };
const output = { file: "out/main.js", format: "es", sourcemap: true };

/** Rollup and its kin leave the map of an input to a plugin. */
const inputMaps = {
  name: "input-maps",
  load(id) {
    const path = id.replace(/compiled\/index\.js$/, "compiled/maps/index.js.map");
    if (path === id || !existsSync(path)) return;
    const map = { ...JSON.parse(readFileSync(path, "utf8")), sources: ["src/index.ts"] };
    return { code: readFileSync(id, "utf8"), map };
  },
};

/** Prefers the build that is an ES module. */
function findPackage(id, from) {
  return createRequire(from).resolve(id).replace(/regexpp\/index\.js$/, "regexpp/index.mjs");
}

/** Rollup itself finds no package, reads neither TypeScript nor CommonJS, and does not minify. */
function restOfRollup({ transform }) {
  return {
    name: "rest",
    resolveId: (id, from) =>
      id.startsWith("node:") ? false : from && /^[@\w]/.test(id) ? findPackage(id, from) : null,
    transform(code, id) {
      if (id.endsWith(".ts")) return transform(code, { loader: "ts", sourcemap: true });
      if (!id.endsWith(".cjs")) return;
      // No column moves.
      const imports = code.replace(/require\((".*?")\)/g, "import  $1 ");
      return { code: `${imports}\nvar exports = {}; export { isWords, spin };`, map: null };
    },
    renderChunk: (code) => transform(code, { minify: true, sourcemap: true }),
  };
}

const BUILDS = {
  async esbuild() {
    const { build, stop } = await import("esbuild");
    const settings = { bundle: true, platform: "node", format: "esm", minify: true, sourcemap: true };
    await build({
      ...settings,
      entryPoints: [entry],
      outfile: output.file,
      plugins: [esbuildPlugin(options)],
    });
    await stop();
  },
  async bun() {
    const settings = { target: "node", minify: true, sourcemap: "linked", outdir: "out", naming: "main.js" };
    await Bun.build({ ...settings, entrypoints: [entry], plugins: [esbuildPlugin(options)] });
  },
  async rollup() {
    const [{ rollup }, esbuild] = await Promise.all([import("rollup"), import("esbuild")]);
    const plugins = [inputMaps, restOfRollup(esbuild), rollupPlugin(options)];
    await (await rollup({ input: entry, plugins })).write({ ...output, inlineDynamicImports: true });
    await esbuild.stop();
  },
  async rolldown() {
    const { build } = await import("rolldown");
    const plugins = [inputMaps, rollupPlugin(options)];
    await build({ input: entry, platform: "node", plugins, output: { ...output, minify: true } });
  },
  async vite() {
    const { build } = await import("vite");
    const rolldownOptions = { output: { entryFileNames: "main.js" } };
    await build({
      logLevel: "warn",
      plugins: [inputMaps, rollupPlugin(options)],
      ssr: { noExternal: true },
      build: { ssr: entry, outDir: "out", minify: true, sourcemap: true, rolldownOptions },
    });
  },
};

await BUILDS[bundler]();
