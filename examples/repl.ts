// A REPL in which Ctrl+C stops the line that is running, and keeps the variables.
//
//   bun --preload evint/preempt-all examples/repl.ts
//   > var n = 0; for (;;) n++
//   ^C
//   > n
import { interruptible } from "evint";
import process from "node:process";
import { createInterface } from "node:readline";

const lines = createInterface({ input: process.stdin, output: process.stdout });
lines.prompt();
for await (const line of lines) {
  try {
    console.log(interruptible("SIGINT", () => (0, eval)(line)));
  } catch (error) {
    console.log(String(error));
  }
  lines.prompt();
}
