// Listeners get a checkpoint even if they call nothing.
import assert from "node:assert/strict";
import { instrument } from "../../src/preempt/mod.ts";
import { PRELOAD, run, scriptCommand } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { EVINT, project } from "./project.js";

const test = suite(import.meta.url);

test("a listener that calls nothing gets a check, and other such functions get none", () => {
  const hasCheck = (source) => instrument(source, "a.ts") !== source;
  const listeners = [
    'stream.on("data", (chunk) => n += chunk.length);',
    'stream?.prependListener("data", function () { n++; });',
    'addEventListener("message", { handleEvent() { n++; } });',
    'stream.on("data", count); function count() { n++; }',
    'const count = () => n++; stream.on("data", count as Listener);',
    'class A { #count() { n++; } b = stream.on("data", this.#count.bind(this)); }',
    'a.count = () => n++; stream.addListener("data", a["count"]);',
    "port.onmessage = () => n++;",
    "new WritableStream({ write(chunk) { n += chunk.length; } });",
  ];
  const others = [
    "list.sort((a, b) => a - b).map((a) => a + 1);",
    'const order = (a, b) => a - b; stream.on("data", other);',
    '{ const e = (a) => a + 1; } stream.on("data", e);',
    'const a = { count: () => n++ }; stream.on("data", count);',
    "class Writer { write(byte) { this.last = byte; } }",
    '// evint-no-preempt\nstream.on("data", () => n++);',
  ];
  assert.deepEqual(listeners.filter((source) => !hasCheck(source)), []);
  assert.deepEqual(others.filter(hasCheck), []);
});

test("a flood on stdin does not keep a signal out", async () => {
  const { folder } = project({
    "main.js": `import { Interrupt } from ${EVINT};
      import { spawn } from "node:child_process";
      new Interrupt({ on: "SIGTERM", callback: () => (console.log("handled"), process.exit(0)) });
      let bytes = 0;
      process.stdin.on("data", (chunk) => void (bytes += chunk.length));
      process.stdin.once("data", () => spawn("sh", ["-c", "sleep 0.05; kill " + process.pid], { stdio: "ignore" }));`,
  });
  const command = [
    "sh",
    "-c",
    'exec "$@" </dev/zero',
    "sh",
    ...scriptCommand("main.js", { preload: PRELOAD }),
  ];
  const { code, stdout } = await run(command, { cwd: folder, timeout: 30_000 });
  assert.deepEqual([code, stdout], [0, "handled\n"]);
});
