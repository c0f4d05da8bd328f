// The embedded library, on systems that lack one thing or another, and among Workers.
import assert from "node:assert/strict";
import { readdirSync, writeFileSync } from "node:fs";
import { suite } from "../support/suite.js";
import { assertRefused, assertWorked, packagedCopy, USE_AND_LOCATE } from "./copies.js";

const test = suite(import.meta.url);

const IN_MEMORY = /^\/memfd:libevint\.so\.\d+ \(deleted\)$/;

const tamper = (how) =>
  `strace -f --seccomp-bpf -o /dev/null -e trace=memfd_create -e inject=memfd_create:${how}`.split(" ");
const WITHOUT_MEMFD = tamper("error=ENOSYS");

/** Runs a command after `setup`, whose mounts no other process sees. */
const withMounts = (
  setup,
) => ["unshare", "--map-root-user", "--mount", "sh", "-ec", `${setup}; exec "$@"`, "sh"];

const READ_ONLY = withMounts(`
  for point in $(findmnt --list --noheadings --output TARGET); do
    mount -o remount,bind,ro "$point" 2>/dev/null || true
  done
  for folder in . "$TMPDIR" "$HOME" /tmp /dev/shm; do test ! -w "$folder"; done`);

test("the library loads from memory, on a file system that is all read-only", async () => {
  const places = assertWorked(await packagedCopy().start({ body: USE_AND_LOCATE, wrapper: READ_ONLY }));
  assert.match(places.join(), IN_MEMORY);
});

test("without memfd_create it loads from a temporary file, which is gone at once", async () => {
  const { tmp, start } = packagedCopy();
  const places = assertWorked(await start({ body: USE_AND_LOCATE, wrapper: WITHOUT_MEMFD }));
  assert.match(places.join(), new RegExp(`^${tmp}/libevint\\S+ \\(deleted\\)$`));
  assert.deepEqual(readdirSync(tmp), []);
});

test("without memfd_create and with TMPDIR mounted noexec, it loads from /dev/shm", async () => {
  const mounts = withMounts('mount -t tmpfs -o noexec none "$TMPDIR"; mount -t tmpfs none /dev/shm');
  const result = await packagedCopy().start({ body: USE_AND_LOCATE, wrapper: [...mounts, ...WITHOUT_MEMFD] });
  assert.match(assertWorked(result).join(), /^\/dev\/shm\/libevint\S+ \(deleted\)$/);
});

test("without memfd_create and with nowhere to write, the error lists each attempt and the remedy", async () => {
  const { tmp, start } = packagedCopy();
  const lines = [
    "Tried:",
    "  memory: memfd_create: Function not implemented",
    `  a file in ${tmp}: mkostemp: Read-only file system`,
    "  a file in /dev/shm: mkostemp: Read-only file system",
    "Allow memfd_create .* set TMPDIR .* EVINT_LIBRARY",
  ];
  assertRefused(await start({ wrapper: [...READ_ONLY, ...WITHOUT_MEMFD] }), new RegExp(lines.join("\n")));
});

test("an embedded library that is damaged is refused, and leaves no file", async () => {
  const { tmp, start } = packagedCopy(new URL(import.meta.url).pathname);
  assertRefused(await start(), /Tried:\n {2}memory: .*(invalid ELF header|Exec format error)/);
  assert.deepEqual(readdirSync(tmp), []);
});

test("Workers that load it at the same moment share one copy, which outlives them", async () => {
  const { folder, start } = packagedCopy();
  writeFileSync(
    `${folder}/worker.js`,
    `import { Interrupt } from "./mod.ts";
    self.onmessage = ({ data: absent }) => {
      Atomics.sub(absent, 0, 1);
      for (let left; (left = Atomics.load(absent, 0));) Atomics.wait(absent, 0, left, 1);
      postMessage(new Interrupt().signalFunc.funcAddress);
    };`,
  );
  const body = `
    const absent = new Int32Array(new SharedArrayBuffer(4)).fill(8);
    const workers = Array.from({ length: 8 }, () => new Worker(import.meta.resolve("./worker.js"), { type: "module" }));
    const addresses = await Promise.all(workers.map((worker) => new Promise((resolve) => {
      worker.onmessage = ({ data }) => resolve(data);
      worker.postMessage(absent);
    })));
    for (const worker of workers) worker.terminate();
    ${USE_AND_LOCATE}
    console.log(String(new Set([...addresses, interrupt.signalFunc.funcAddress]).size));`;
  // Holding the first Worker up in the middle of loading gives the others every chance to load their own.
  const [place, ...rest] = assertWorked(await start({ body, wrapper: tamper("delay_exit=100000") }));
  assert.match(place, IN_MEMORY);
  assert.deepEqual(rest, ["1"]);
}, { slow: true });
