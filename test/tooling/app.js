// A project that has installed the tarball, and runs real tools with the preload and without.
import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname } from "node:path";
import process from "node:process";
import { exampleWith } from "../docs/extract.js";
import { Consumer } from "../package/consumer.js";
import { tarball } from "../package/registries.js";
import { until } from "../support/helpers.js";
import { isPortable } from "../support/processes.js";

export const RUNTIMES = ["deno", "bun"];

/** The first block of code in the manual's page that has `text` in it. */
export function fromManual(text) {
  return exampleWith("docs/preemption.md", text);
}

/** Defines `outcome(fn)`, which says how a function that never returns was ended. */
export const OUTCOME = `import { withTimeout } from "evint";
  function outcome(fn) {
    // Code with checkpoints must not be forced on a slow machine, and code with none must not wait for it.
    try { withTimeout(5, fn, { grace: String(fn).includes("__evint") ? 30000 : 1 }); }
    catch (error) { return error.forced ? "forced" : error.name === "TimeoutError" ? "stopped" : error; }
  }`;

export const SPIN = "export default () => { for (;;); };";

const PRELOAD = { deno: "./preload.js", bun: "evint/preempt" };
const WARNING = /^evint: warning: (.*)\n/gm;

/** `./dev test` has a temporary folder of its own. There the first test leaves a project for the rest to copy. */
async function install(consumer) {
  const model = process.env.EVINT_TEST_TALLY && `${tmpdir()}/installed`;
  if (model && existsSync(model)) return await consumer.run(["cp", "-a", `${model}/.`, "."]);
  await consumer.run(["bun", "add", tarball]);
  if (!model) return;
  const draft = `${model}-${process.pid}`;
  await consumer.run(["cp", "-a", ".", draft]);
  try {
    renameSync(draft, model);
  } catch (error) {
    // Another test may have been quicker.
    if (!existsSync(model)) throw error;
  }
}

export class App {
  #consumer = new Consumer();
  folder = this.#consumer.folder;
  registry = this.#consumer.npm;

  static async with(files) {
    const app = new App();
    for (const name of ["main.js", "timeouts.js", "typed.ts", "unaware.js"]) rmSync(`${app.folder}/${name}`);
    await install(app.#consumer);
    app.write({ "preload.js": fromManual("deno-coverage-ignore-file"), ...files });
    return app;
  }

  /** Saves as editors do, by renaming a new file into place. */
  write(files) {
    for (const [name, content] of Object.entries(files)) {
      const path = `${this.folder}/${name}`;
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(`${this.folder}/../draft`, content);
      renameSync(`${this.folder}/../draft`, path);
    }
  }

  read(name) {
    return readFileSync(`${this.folder}/${name}`, "utf8");
  }

  /**
   * In `command`, "@" stands for the preload's flag, or for nothing unless `preload`. evint's warnings are
   * taken out of the output, and so is the project's folder.
   */
  async run(command, { preload = true, ...options } = {}) {
    const flag = preload ? [`--preload=${PRELOAD[command.split(" ")[0]]}`] : [];
    const words = command.split(" ").flatMap((word) => word === "@" ? flag : [word]);
    const { code, ...streams } = await this.#consumer.attempt(words, { timeout: 120_000, ...options });
    const [stdout, stderr] = [streams.stdout, streams.stderr].map((text) =>
      text.replaceAll(`${this.folder}/`, "")
    );
    const warnings = [...(stdout + stderr).matchAll(WARNING)].map((match) => match[1]);
    return { code, stdout: stdout.replace(WARNING, ""), stderr: stderr.replace(WARNING, ""), warnings };
  }

  /** Like `run`, but it has to succeed. */
  async succeed(command, options) {
    const result = await this.run(command, options);
    assert.equal(result.code, 0, `${command}\n${result.stdout}${result.stderr}`);
    return result;
  }

  /**
   * Runs the command without the preload and with it. Both must give the same exit code and `resultOf`, and
   * the preload exactly the `warnings`. Resolves to that code and result.
   */
  async compare(command, { resultOf = ({ stdout }) => stdout, warnings = [], before, ...options } = {}) {
    const results = [];
    for (const preload of [false, true]) {
      before?.();
      const run = await this.run(command, { ...options, preload });
      results.push({ code: run.code, result: await resultOf(run) });
      assertWarnings(run, preload ? warnings : []);
    }
    assert.deepEqual(results[1], results[0], `${command}\n${JSON.stringify(results, null, 2)}`);
    return results[0];
  }

  /** Has `job({ pid, sees })` done while the command runs. `sees(text)` waits for that in new output. */
  async whileRunning(command, job, options) {
    let child;
    let unread = "";
    const onStart = (started) => {
      child = started;
      for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => unread += text);
    };
    const ended = this.run(command, { ...options, onStart });
    const sees = async (text) => {
      await until(() => unread.includes(text) || child.exitCode !== null || child.signalCode !== null);
      assert.ok(unread.includes(text), `${command} ended without "${text}":\n${unread}`);
      unread = unread.slice(unread.indexOf(text) + text.length);
    };
    try {
      await Promise.race([
        job({ pid: child.pid, sees }),
        ended.then(() => assert.fail(`it ended:\n${unread}`)),
      ]);
    } finally {
      if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, "SIGKILL");
    }
    return await ended;
  }
}

export function assertWarnings({ warnings: all, stdout, stderr }, patterns) {
  // In portable mode, each test file speaks for itself.
  const warnings = isPortable ? [...new Set(all)] : all;
  assert.equal(warnings.length, patterns.length, [...warnings, stdout, stderr].join("\n"));
  patterns.forEach((pattern, i) => assert.match(warnings[i], pattern));
}

/** The start of a command that runs a script. */
export const runOn = (runtime) => runtime === "deno" ? "deno run -A @" : "bun @";
