// Which library is chosen, and what the user is told when none can be.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, writeFileSync } from "node:fs";
import { ABI } from "../../ffi/constants.ts";
import { temporaryFolder } from "../support/helpers.js";
import { root, runtime } from "../support/processes.js";
import { suite } from "../support/suite.js";
import { assertRefused, assertWorked, LIBRARY, packagedCopy, USE_AND_LOCATE } from "./copies.js";

const test = suite(import.meta.url);

function libraryWithOnlyAbi(abi) {
  const path = `${temporaryFolder()}/other.so`;
  execFileSync("cc", ["-shared", "-xc", "-", "-o", path], {
    input: `int evint_abi(void) { return ${abi}; }`,
  });
  return path;
}

test("EVINT_LIBRARY comes before the embedded library", async () => {
  const { folder, start } = packagedCopy();
  const EVINT_LIBRARY = `${folder}/libevint-mine.so`;
  copyFileSync(LIBRARY, EVINT_LIBRARY);
  assert.deepEqual(assertWorked(await start({ body: USE_AND_LOCATE, env: { EVINT_LIBRARY } })), [
    EVINT_LIBRARY,
  ]);
});

test("an empty EVINT_LIBRARY, or one in a .env file that was not asked for, chooses nothing", async () => {
  const { folder, start } = packagedCopy();
  assertWorked(await start({ env: { EVINT_LIBRARY: "" } }));
  writeFileSync(`${folder}/.env`, `EVINT_LIBRARY=${folder}/absent.so\n`);
  assertWorked(await start());
});

test("a wrong EVINT_LIBRARY is not passed over: the error has the path, the reason and the remedy", async () => {
  const { folder, start } = packagedCopy();
  const reasons = {
    [`${folder}/absent.so`]: "No such file",
    [`${folder}/mod.ts`]: "(invalid ELF header|Exec format error)",
    [libraryWithOnlyAbi(ABI + 1)]: `it has ABI ${ABI + 1}, and this version of evint needs ABI ${ABI}`,
    [libraryWithOnlyAbi(ABI)]: "evint_\\w+",
  };
  for (const [EVINT_LIBRARY, reason] of Object.entries(reasons)) {
    assertRefused(
      await start({ env: { EVINT_LIBRARY } }),
      new RegExp(`Tried:\n  ${EVINT_LIBRARY}: .*${reason}.*\nPoint EVINT_LIBRARY at .*, or unset it`),
    );
  }
});

test("a load that failed is tried again on the next use", async () => {
  const { folder, start } = packagedCopy();
  const EVINT_LIBRARY = `${folder}/libevint-late.so`;
  const body = `
    (await import("node:assert")).throws(() => new evint.Interrupt(), /could not load/);
    (await import("node:fs")).copyFileSync("${LIBRARY}", "${EVINT_LIBRARY}");
    ${USE_AND_LOCATE}`;
  assert.deepEqual(assertWorked(await start({ body, env: { EVINT_LIBRARY } })), [EVINT_LIBRARY]);
});

test("a copy with neither the library nor its sources says what to install", async () => {
  const { folder, start } = packagedCopy();
  copyFileSync(`${root}ffi/embedded.ts`, `${folder}/ffi/embedded.ts`);
  assertRefused(await start(), /neither the library nor its sources\nUse evint's npm or JSR package/);
});

test("an unsupported platform is named, with the remedy", async () => {
  const { start } = packagedCopy();
  for (const [property, value] of [["platform", "darwin"], ["arch", "riscv64"]]) {
    const body =
      `Object.defineProperty(process, "${property}", { value: "${value}" }); new evint.Interrupt();`;
    assertRefused(await start({ body }), new RegExp(`and this is .*${value}.*Run the program in a Linux`));
  }
});

if (runtime === "deno") {
  test("--allow-ffi is enough, for a package and for a checkout", async () => {
    const { start } = packagedCopy();
    assertWorked(await start({ flags: ["--allow-ffi"] }));
    assertWorked(await start({ flags: ["--allow-ffi"], from: root.slice(0, -1) }));
  });

  test("without --allow-ffi, importing works and the first use names the flag", async () => {
    const { folder, start } = packagedCopy();
    // Given no permission flag at all, a Deno that Deno spawns gets them all.
    for (const flags of [["--allow-read"], [`--allow-ffi=${folder}`], ["--allow-all", "--deny-ffi"]]) {
      const result = await start({ flags, body: 'console.log("imported"); new evint.Interrupt();' });
      assertRefused(result, /Run again with --allow-ffi, without a path/);
      assert.equal(result.stdout, "imported\n");
    }
  });
}
