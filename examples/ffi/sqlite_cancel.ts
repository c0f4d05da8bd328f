// Ctrl+C or a deadline cancels an endless query in the system's SQLite. It needs libsqlite3-dev.
//
//   deno run --allow-all examples/ffi/sqlite_cancel.ts [MILLISECONDS]
//   bun examples/ffi/sqlite_cancel.ts [MILLISECONDS]
import process from "node:process";
import { BackgroundLoop, Interrupt } from "evint";
import { dlopen, withCompiled } from "../support/c_library.ts";

const SQLITE_OK = 0;
const SQLITE_INTERRUPT = 9;

const sqlite = dlopen("libsqlite3.so.0", {
  sqlite3_open: { parameters: ["buffer", "buffer"], result: "i32" },
  sqlite3_close: { parameters: ["u64"], result: "i32" },
});
const { exec_cancellable } = withCompiled(
  "ffi/sqlite_cancel.c",
  ["-lsqlite3"],
  (path) =>
    dlopen(path, {
      exec_cancellable: { parameters: ["u64", "buffer", "pointer", "pointer"], result: "i32" },
    }),
);

const cString = (text: string): Uint8Array => new TextEncoder().encode(`${text}\0`);

function execute(database: bigint, sql: string, ms: number): string {
  using ctrlC = new Interrupt({ on: "SIGINT" });
  // The loop's thread raises its Interrupt when a watcher is due, and this timer is its only watcher.
  using deadline = new BackgroundLoop();
  deadline.timer(ms, () => {});

  console.log(`for at most ${ms} ms: ${sql}`);
  const result = exec_cancellable(
    database,
    cString(sql),
    ctrlC.valuePointer,
    deadline.interrupt.valuePointer,
  );
  if (result === SQLITE_INTERRUPT) return ctrlC.value ? "cancelled by Ctrl+C" : "cancelled by the deadline";
  if (result !== SQLITE_OK) throw new Error(`SQLite failed with code ${result}`);
  return "done";
}

const countTo = (limit: number): string =>
  `WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT ${limit}) SELECT max(i) FROM n`;

const opened = new BigUint64Array(1);
if (sqlite.sqlite3_open(cString(":memory:"), opened) !== SQLITE_OK) {
  throw new Error("could not open a database");
}
const [database] = opened;

console.log(execute(database, countTo(1e15), Number(process.argv[2] ?? 3000)));
// The connection is still good.
console.log(execute(database, countTo(10_000), 60_000));
sqlite.sqlite3_close(database);
