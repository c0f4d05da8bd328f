// A user's project, with evint installed and with the programs whose start is timed.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { inProject } from "../harness/paths.ts";

const LIBRARIES = ["acorn", "bignumber.js", "js-yaml", "marked", "pako"];
const IMPORTS = LIBRARIES.map((name) => `import "${name}";`).join("\n");
const ASYNC_SCOPE = `import { cancelScope } from "evint";
  await cancelScope({ timeout: 10_000 }, async () => {});`;

const FILES = {
  "package.json": '{ "type": "module" }',
  "preempt.js": 'import "evint/preempt";',
  "preempt_all.js": 'import "evint/preempt-all";',
  "empty.js": "",
  "sync_scope.js": 'import { withTimeout } from "evint"; withTimeout(10_000, () => {});',
  "async_scope.js": ASYNC_SCOPE,
  "libraries.js": IMPORTS,
  "libraries_and_scope.js": `${IMPORTS}\n${ASYNC_SCOPE}`,
  "worker.js": "postMessage(0);",
  // Prints the time from the constructor to the first message.
  "start_worker.js": `const start = performance.now();
    const worker = new Worker(import.meta.resolve("./worker.js"), { type: "module" });
    worker.onmessage = () => (console.log(String(performance.now() - start)), worker.terminate());`,
};

export type FileName = keyof typeof FILES;
export type Origin = "package" | "sources";

const { version, dependencies } = JSON.parse(readFileSync(inProject("package.json"), "utf8"));
let isPacked = false;

function unpackInto(folder: string): void {
  if (!isPacked) execFileSync(inProject("dev"), ["pack"], { stdio: ["ignore", "ignore", "inherit"] });
  isPacked = true;
  mkdirSync(folder);
  execFileSync("tar", ["-xzf", inProject(`dist/evint-${version}.tgz`), "-C", folder, "--strip-components=1"]);
}

export function createProject(folder: string, origin: Origin): void {
  for (const name of [...LIBRARIES, ...Object.keys(dependencies)]) {
    const link = `${folder}/node_modules/${name}`;
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(inProject(`node_modules/${name}`), link);
  }
  if (origin === "package") unpackInto(`${folder}/node_modules/evint`);
  else symlinkSync(inProject(""), `${folder}/node_modules/evint`);
  for (const [name, text] of Object.entries(FILES)) writeFileSync(`${folder}/${name}`, text);
}
