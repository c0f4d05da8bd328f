// Ctrl+C, typed on a real terminal. The programs are in test/fixtures/ctrl_c.js.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import process from "node:process";
import { binding } from "../../ffi/binding.ts";
import { delay, until } from "../support/helpers.js";
import { cString, fixtures, libc, O_NONBLOCK, read, terminalMode, write } from "../support/native.js";
import { root, scriptCommand } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);
const [O_RDWR, O_NOCTTY, ISIG, ICANON, ECHO] = [2, 0o400, 1, 2, 8];
const CTRL_C = "\x03";

function onTerminal(scenario, { raw } = {}) {
  const master = libc.posix_openpt(O_RDWR | O_NONBLOCK | O_NOCTTY);
  libc.unlockpt(master);
  const device = binding.readString(libc.ptsname(master));
  const line = libc.open(cString(device), O_RDWR | O_NOCTTY);
  if (raw) fixtures.make_raw(line);
  const initialMode = terminalMode(line);
  // A session leader that opens a terminal gets it as its controlling one.
  const command = [...scriptCommand(`${root}test/fixtures/ctrl_c.js`), scenario];
  const child = spawn("sh", ["-c", 'exec "$@" <"$0" >"$0" 2>&1', device, ...command], {
    detached: true,
    stdio: "ignore",
  });
  let ending, screen = "", prompts = 0;
  child.on("exit", (code, signal) => ending = signal ?? code);
  process.on("exit", () => ending ?? child.kill("SIGKILL"));
  const isRunning = () => (screen += read(master), ending === undefined);
  return {
    initialMode,
    mode: () => terminalMode(line),
    async typeWhenReady(text) {
      prompts++;
      await until(() => !isRunning() || screen.split("ready").length > prompts);
      write(master, text);
    },
    async pressTwice() {
      await this.typeWhenReady(CTRL_C);
      await delay(400);
      assert.ok(isRunning(), screen);
      write(master, CTRL_C);
    },
    async assertEnds(expected) {
      await until(() => !isRunning());
      assert.equal(ending, expected, screen);
    },
  };
}

test("Ctrl+C stops a computation, and twice ends a stuck process", async () => {
  const terminal = onTerminal("cooked");
  await terminal.typeWhenReady(CTRL_C);
  await terminal.pressTwice();
  await terminal.assertEnds("SIGINT");
});

test("the scope stays for 40 ms after the key, for the copy that a parent forwards", async () => {
  const terminal = onTerminal("forwarded");
  await terminal.typeWhenReady(CTRL_C);
  await terminal.assertEnds(0);
});

test("Ctrl+C cancels an async scope at a readline prompt, busy or waiting", async () => {
  const terminal = onTerminal("asynchronous");
  await terminal.typeWhenReady(CTRL_C);
  await terminal.typeWhenReady(CTRL_C);
  await terminal.assertEnds(0);
});

test("Ctrl+C stops one at a readline prompt, for a signal and for an Interrupt", async () => {
  const terminal = onTerminal("prompt");
  await terminal.typeWhenReady(CTRL_C);
  await terminal.typeWhenReady(CTRL_C);
  await terminal.assertEnds(0);
});

test("it does so if the job itself makes the terminal raw", async () => {
  const terminal = onTerminal("spinner");
  await terminal.typeWhenReady(CTRL_C);
  await terminal.assertEnds(0);
});

test("on a raw terminal, the other keys and what was typed ahead remain input", async () => {
  const terminal = onTerminal("otherKeys");
  await terminal.typeWhenReady(`ahead\x1a\x1c${CTRL_C}`);
  await terminal.assertEnds(0);
});

test("the mode is back after a return, an error and a forced stop", () =>
  onTerminal("endings").assertEnds(0));

test("a mode that the job has set stays", () => onTerminal("leavesRawMode").assertEnds(0));

test("the mode is back after an exit from inside the job", async () => {
  const terminal = onTerminal("exit", { raw: true });
  await terminal.assertEnds(0);
  assert.deepEqual(terminal.mode(), terminal.initialMode);
});

test("a process that the second Ctrl+C ends leaves the terminal usable", async () => {
  const terminal = onTerminal("stuck");
  await terminal.pressTwice();
  await terminal.assertEnds("SIGINT");
  const [, , local, ...keys] = terminal.mode();
  assert.deepEqual([local & (ISIG | ICANON | ECHO), keys], [
    ISIG | ICANON | ECHO,
    terminal.initialMode.slice(3),
  ]);
});
