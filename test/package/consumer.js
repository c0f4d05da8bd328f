// Someone else's project: a folder outside the checkout, with a home and caches of its own.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import process from "node:process";
import { temporaryFolder } from "../support/helpers.js";
import { root, run } from "../support/processes.js";
import { npmRegistry } from "./registries.js";

/** Options for `suite`'s tests, which install and compile. */
export const SLOW = { timeout: 240_000 };

export class Consumer {
  #base = temporaryFolder();
  folder = `${this.#base}/project`;
  npm = npmRegistry();
  /** These are the whole environment, so that no setting of the machine's leads to a real registry. */
  env = {
    PATH: process.env.PATH,
    HOME: `${this.#base}/home`,
    TMPDIR: `${this.#base}/tmp`,
    NO_COLOR: "1",
    DENO_NO_UPDATE_CHECK: "1",
    NPM_CONFIG_REGISTRY: this.npm.url,
    NPM_CONFIG_UPDATE_NOTIFIER: "false",
    JSR_URL: this.npm.url,
    EVINT_PORTABLE: process.env.EVINT_PORTABLE ?? "",
  };

  constructor(files = { "package.json": { type: "module" } }) {
    for (const folder of [this.env.HOME, this.env.TMPDIR]) mkdirSync(folder);
    cpSync(`${root}test/package/program`, this.folder, { recursive: true });
    for (const entry of Object.entries(files)) this.writeJson(...entry);
  }

  writeJson(path, value) {
    writeFileSync(`${this.folder}/${path}`, JSON.stringify(value));
  }

  /** `command` is an array, or words with spaces between them. */
  attempt(command, { env, ...options } = {}) {
    const settings = Object.entries({ ...this.env, ...env }).map((entry) => entry.join("="));
    const words = Array.isArray(command) ? command : command.split(" ");
    return run(["env", "-i", ...settings, ...words], { cwd: this.folder, timeout: 180_000, ...options });
  }

  async run(command, options) {
    const result = await this.attempt(command, options);
    assert.equal(
      result.code,
      0,
      `${command}: ${result.signal ?? result.code}\n${result.stdout}${result.stderr}`,
    );
    return result;
  }

  /** Runs main.js by `command`, and returns its stderr. */
  async runMainJob(command, options) {
    // After child.kill(), Deno reports death by that signal even if the child went on to exit.
    const onStart = ({ stdout, pid }) =>
      stdout.on("data", (text) => text.includes("ready") && process.kill(pid, "SIGINT"));
    const { stdout, stderr } = await this.run(command, { ...options, onStart });
    assert.equal(stdout, "timer\nTimeoutError\nready\nsignal 2\n");
    return stderr;
  }

  /** Runs unaware.js, timeouts.js or everything.js by `command`. */
  async runPreempted(command, options) {
    const { stdout, stderr } = await this.run(command, { timeout: 60_000, ...options });
    assert.equal(stdout, "preempted\n");
    assert.doesNotMatch(stderr, /evint: warning/);
  }

  /** Moves the compiled `program` away, deletes all else, and has `job` run it. It must leave nothing. */
  async runCompiledAlone(job) {
    const alone = temporaryFolder();
    renameSync(`${this.folder}/program`, `${alone}/moved`);
    rmSync(this.#base, { recursive: true });
    await job([`${alone}/moved`], { cwd: alone, env: { HOME: alone, TMPDIR: alone } });
    assert.deepEqual(readdirSync(alone), ["moved"]);
  }
}

/** The URL of a repository of the working tree, so that changes are tested before they are committed. */
export async function gitUrlFor(consumer) {
  const repository = `${temporaryFolder()}/evint`;
  const paths = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: root,
  });
  for (const path of String(paths).split("\0")) {
    if (path && existsSync(root + path)) cpSync(root + path, `${repository}/${path}`);
  }
  for (const command of ["init", "add --all", "-c user.name=test -c user.email=test commit -m test"]) {
    await consumer.run(`git ${command}`, { cwd: repository });
  }
  return `file://${repository}`;
}

export async function installedFromGit() {
  const consumer = new Consumer();
  await consumer.run(["bun", "add", `git+${await gitUrlFor(consumer)}`]);
  await consumer.npm.stop();
  return { consumer, installed: `${consumer.folder}/node_modules/evint` };
}
