// Copies of evint that hold the library as the packages do, and programs that use them.
import assert from "node:assert/strict";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import process from "node:process";
import { currentBuild } from "../../ffi/platform.ts";
import { embeddingModule } from "../../scripts/pack/embed.ts";
import { temporaryFolder } from "../support/helpers.js";
import { built, root, run, runtime } from "../support/processes.js";

export const LIBRARY = `${built}libevint.so`;

const USE = `
  const interrupt = new evint.Interrupt({ callback: (value) => console.log("raised", value) });
  interrupt.signal(7);`;

/** Also prints the file that the library's code is mapped from, once for each copy. */
export const USE_AND_LOCATE = `${USE}
  const maps = (await import("node:fs")).readFileSync("/proc/self/maps", "utf8");
  for (const [, path] of maps.matchAll(/ r-xp .*? (\\/.*libevint.*)/g)) console.log(path);`;

export function assertWorked({ code, stdout, stderr }) {
  assert.deepEqual({ code, stderr }, { code: 0, stderr: "" });
  const [first, ...rest] = stdout.trimEnd().split("\n");
  assert.equal(first, "raised 7");
  return rest;
}

export function assertRefused({ code, stderr }, message) {
  assert.equal(code, 1, stderr);
  assert.match(stderr, message);
}

/** `start` runs `body` in a program that has the copy as `evint`. `flags` are Deno's. */
export function packagedCopy(library = LIBRARY) {
  const folder = temporaryFolder();
  for (const path of ["mod.ts", "src", "ffi"]) cpSync(root + path, `${folder}/${path}`, { recursive: true });
  writeFileSync(`${folder}/ffi/embedded.ts`, embeddingModule({ [currentBuild()]: library }));
  const tmp = `${folder}/tmp`;
  mkdirSync(tmp);

  function start({ body = USE, wrapper = [], flags = ["--allow-all"], env, from = folder } = {}) {
    writeFileSync(`${folder}/main.js`, `import * as evint from "${from}/mod.ts";\n${body}`);
    const command = [
      process.execPath,
      ...(runtime === "deno" ? ["run", "--quiet", ...flags] : []),
      "main.js",
    ];
    return run([...wrapper, ...command], { cwd: folder, timeout: 40_000, env: { TMPDIR: tmp, ...env } });
  }
  return { folder, tmp, start };
}
