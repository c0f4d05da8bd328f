// Small programs in temporary folders, run with or without the preload.
import assert from "node:assert/strict";
import { mkdirSync, realpathSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { withSlashes } from "../../src/common/paths.ts";
import { temporaryFolder } from "../support/helpers.js";
import { PRELOAD, PRELOAD_ALL, root, run, scriptCommand } from "../support/processes.js";

/** The source text with which to import the file. Deno would take a drive letter for a URL's scheme. */
export const specifierOf = (path) => JSON.stringify(pathToFileURL(path).href);

export const EVINT = specifierOf(`${root}mod.ts`);
export const INSTRUMENT = specifierOf(`${root}src/preempt/mod.ts`);

/** Source text that prints whether each function of `functions` is stopped by a checkpoint. */
export function report(functions) {
  return `
    const { withTimeout } = await import(${EVINT});
    for (const [name, fn] of Object.entries(${functions})) {
      let outcome = "returned";
      // Whatever has no checkpoint has to be forced, and whatever has one must not be forced.
      const grace = String(fn).includes("__evint") ? Infinity : 1;
      try { withTimeout(5, fn, { grace }); } catch (error) { outcome = error.forced ? "forced" : error.name; }
      console.log(name, outcome === "TimeoutError" ? "stopped" : outcome);
    }`;
}

/** `files` maps paths to contents. The folder is an ES module package unless they say otherwise. */
export function project(files) {
  const folder = withSlashes(realpathSync.native(temporaryFolder()));
  const write = (path, content) => {
    mkdirSync(dirname(`${folder}/${path}`), { recursive: true });
    writeFileSync(`${folder}/${path}`, content);
  };
  for (const entry of Object.entries({ "package.json": '{ "type": "module" }', ...files })) write(...entry);

  /** `flags` replaces the runtime's usual arguments. */
  const attempt = (entry, { preload = PRELOAD, env, flags } = {}) => {
    const command = flags
      ? [process.execPath, ...flags, ...(preload ? ["--preload", preload] : []), entry]
      : scriptCommand(entry, { preload });
    return run(command, {
      cwd: folder,
      timeout: 40_000,
      env: { EVINT_CACHE_DIR: `${folder}/cache`, ...env },
    });
  };
  return {
    folder,
    write,
    attempt,
    /** Like `attempt`, but the program has to succeed. Its output comes as lines, with short paths. */
    async run(entry, options) {
      const { code, signal, stdout, stderr } = await attempt(entry, options);
      assert.equal(code, 0, `ended with ${signal ?? code}:\n${stdout}${stderr}`);
      const lines = (text) => withSlashes(text).replaceAll(`${folder}/`, "").split("\n").filter(Boolean);
      return { out: lines(stdout), err: lines(stderr) };
    },
  };
}

/** Source text that runs each of these bodies under a timeout with no force, and prints what became of it. */
export function stopsOf(bodies, imports = "") {
  const run = (body) => `attempt(${JSON.stringify(body)}, () => { ${body}; });`;
  return `${imports}
    import { TimeoutError, withTimeout } from ${EVINT};
    function attempt(name, fn) {
      try {
        withTimeout(5, fn);
        console.log("returned", name);
      } catch (error) {
        console.log(error instanceof TimeoutError ? "stopped" : error, name);
      }
    }
    ${bodies.map(run).join("\n")}`;
}

/** Runs main.js with evint/preempt-all and with no preload. Returns the lines that both have printed. */
export async function assertSameWithPreload(files) {
  const app = project(files);
  const plain = await app.run("main.js", { preload: false });
  assert.ok(plain.out.length > 0);
  assert.deepEqual(await app.run("main.js", { preload: PRELOAD_ALL }), plain);
  return plain.out;
}
