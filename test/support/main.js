// Runs the tests of the files named on this runtime, for `./dev test`. `deno test` and `bun test` can run them
// too, but take a file's tests one by one, which leaves cores idle behind each long file.
//
// Each test runs once on each runtime. A repeat in another setting (portable mode, the preload, musl) is there
// to try that setting, so it is made on one runtime only, and not of a slow test.
//
//   --native         leaves out the runs in portable mode
//   --fast           leaves out the slow tests
//   --share=repeats  divides the repeats in portable mode between Deno and Bun, which are both called so
//   --share=all      divides all runs between them
import { execFileSync } from "node:child_process";
import { relative } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { root, runtime } from "./processes.js";
import { collectTests } from "./suite.js";

const [boolean, string] = [{ type: "boolean" }, { type: "string" }];
const { values: flags, positionals: files } = parseArgs({
  options: { native: boolean, fast: boolean, share: string, list: boolean },
  allowPositionals: true,
});
const jobs = Number(process.env.EVINT_TEST_JOBS ?? 1);

const nameOf = ({ file, title }) => `${relative(root, file)}: ${title}`;

/** Such a test asserts other things in portable mode, so its run there is more than a repeat. */
const isAboutPortableMode = ({ file, body }) =>
  file.startsWith(`${root}test/portable/`) || String(body).includes("isPortable");

const isRepeat = (test) => test.options.isSecondMode && !isAboutPortableMode(test);

function isWanted(test) {
  const { preload, slow, isSecondMode } = test.options;
  // A test that says whether it has the preload would be the very same run again.
  if (process.env.EVINT_TEST_PRELOAD && preload !== undefined) return false;
  return !(flags.native && isSecondMode) && !(slow && (flags.fast || isRepeat(test)));
}

const isShared = (test) => flags.share === "all" || isRepeat(test);

/** The runtimes take turns, in the order of the files. A test that only one of them has stays with it. */
function shareOf(tests) {
  const [other, ...args] = runtime === "deno" ? ["bun"] : ["deno", "run", "--allow-all", "--quiet"];
  const listing = [...args, fileURLToPath(import.meta.url), "--list", ...process.argv.slice(2)];
  const theirs = new Set(execFileSync(other, listing, { encoding: "utf8" }).split("\n"));
  const turns = new Map();
  return tests.filter((test) => {
    if (!isShared(test) || !theirs.has(nameOf(test))) return true;
    const turn = turns.get(test.file) ?? 0;
    turns.set(test.file, turn + 1);
    return runtime === ["bun", "deno"][turn % 2];
  });
}

async function runAll(tests) {
  const large = tests.filter(({ options }) => options.large);
  // The slow ones go first, so that the run does not end in a wait for one of them.
  const rest = tests.filter(({ options }) => !options.large)
    .sort((a, b) => Boolean(b.options.slow) - Boolean(a.options.slow));
  let passed = 0;
  async function workOff(queue) {
    for (let test; (test = queue.shift());) {
      try {
        await test.perform();
        passed++;
      } catch (error) {
        console.error(`\nFAILED on ${runtime}: ${nameOf(test)}\n${error?.stack ?? error}`);
      }
    }
  }
  await Promise.all(Array.from({ length: jobs }, async (_, job) => {
    if (job === 0) await workOff(large);
    await workOff(rest);
  }));
  if (tests.length === 0) console.error(`there is no test to run in: ${files.join(" ")}`);
  return passed > 0 && passed === tests.length;
}

const all = collectTests();
for (const file of files) await import(pathToFileURL(file).href);
const wanted = all.filter(isWanted);
if (flags.list) console.log(wanted.filter(isShared).map(nameOf).join("\n"));
else process.exit(await runAll(flags.share ? shareOf(wanted) : wanted) ? 0 : 1);
