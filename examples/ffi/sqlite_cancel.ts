// Ctrl+C or a deadline cancels an endless query in the system's SQLite, with no C of your own.
//
//   deno run --allow-all examples/ffi/sqlite_cancel.ts [MILLISECONDS] [nonblocking]
//   bun examples/ffi/sqlite_cancel.ts [MILLISECONDS]
import process from "node:process";
import { CancelFlag, cancelScope } from "evint";
import { addressOf, cString, dlopen } from "../support/c_library.ts";

const LIBRARY = "libsqlite3.so.0";
const SQLITE_OK = 0;

const exec = { parameters: ["u64", "buffer", "pointer", "pointer", "pointer"], result: "i32" } as const;
const sqlite = dlopen(LIBRARY, {
  sqlite3_open: { parameters: ["buffer", "buffer"], result: "i32" },
  sqlite3_close: { parameters: ["u64"], result: "i32" },
  // Deno can make the call on another thread, and then returns a promise.
  sqlite3_exec: { ...exec, nonblocking: process.argv[3] === "nonblocking" },
});
const interrupt = addressOf(LIBRARY, "sqlite3_interrupt");

/** Whichever scope this runs in cancels it. */
async function query(sql: string): Promise<void> {
  const opened = new BigUint64Array(1);
  if (sqlite.sqlite3_open(cString(":memory:"), opened) !== SQLITE_OK) {
    throw new Error("could not open a database");
  }
  const [database] = opened, text = cString(sql);
  // A scope rejects at once, while C may still be at work. So the handle is freed here, and not by the caller.
  try {
    // The flag is closed first, and so never interrupts a connection that has been freed.
    using flag = new CancelFlag({ cancelFunc: { func: interrupt, arg: database } });
    const result = await sqlite.sqlite3_exec(database, text, null, null, null);
    console.log(`SQLite returned ${result}`);
    flag.throwIfSet();
    if (result !== SQLITE_OK) throw new Error(`SQLite failed with code ${result}`);
  } finally {
    console.log(`closing gave ${sqlite.sqlite3_close(database)}`);
  }
}

const countTo = (limit: number): string =>
  `WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT ${limit}) SELECT max(i) FROM n`;

await cancelScope({ timeout: 60_000 }, () => query(countTo(10_000)));

const timeout = Number(process.argv[2] ?? 3000);
await cancelScope({ timeout, on: "SIGINT" }, () => {
  console.log(`counting for ${timeout} ms at most`);
  return query(countTo(1e15));
}).catch((error) => console.log(String(error)));
