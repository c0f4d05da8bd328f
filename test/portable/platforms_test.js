// What differs on macOS and Windows, as far as it can be tested on any machine.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { dependencyOf, isInNodeModules, isInPackage } from "../../src/common/modules.ts";
import { isAbsolutePath, withSlashes } from "../../src/common/paths.ts";
import { userCacheFolder } from "../../src/runtime/system.ts";
import { instrument } from "../../src/preempt/mod.ts";
import { selection } from "../../src/common/selection.ts";
import { project, specifierOf } from "../preempt/project.js";
import { filesIn, temporaryFolder } from "../support/helpers.js";
import { root, runtime } from "../support/processes.js";
import { suite } from "../support/suite.js";

// The mode makes no difference to these.
const test = suite(import.meta.url, { linux: false, preload: false });
const pretendToBe = (value) => Object.defineProperty(process, "platform", { value });

test("paths with a drive or a server are absolute, and have one spelling", () => {
  const paths = ["c:\\app\\a.ts", "C:/app/a.ts", "\\\\server\\share\\a.ts", "/app/a.ts"];
  assert.ok(paths.every(isAbsolutePath));
  assert.ok(!["app\\a.ts", "https://example.com/a.ts", "c:a.ts", "file:///C:/a.ts"].some(isAbsolutePath));
  assert.deepEqual(paths.map(withSlashes), [
    "C:/app/a.ts",
    "C:/app/a.ts",
    "//server/share/a.ts",
    "/app/a.ts",
  ]);
  pretendToBe("linux");
  assert.equal(withSlashes("/app/a\\b.ts"), "/app/a\\b.ts");
  pretendToBe("win32");
  assert.equal(withSlashes("src\\a.ts"), "src/a.ts");
});

test("a dependency is known by a path of Windows", () => {
  const packages = {
    "C:\\app\\node_modules\\@scope\\name\\dist\\a.js": "@scope/name",
    "\\\\server\\share\\node_modules\\a\\node_modules\\b\\index.js": "b",
    "C:\\Users\\me\\AppData\\Local\\deno\\npm\\registry.example\\a\\1.2.3\\b.js": "a",
    "C:\\app\\src\\a.js": undefined,
  };
  for (const [path, name] of Object.entries(packages)) {
    assert.deepEqual([dependencyOf(path), isInPackage(path)], [name, name !== undefined]);
    assert.equal(isInNodeModules(path), path.includes("node_modules"));
    assert.ok(instrument("for (;;);", path).includes(name ? `serve("${name}")` : "serve()"));
  }
});

test("one choice of modules serves every platform", () => {
  const reasonToSkip = selection({ include: ["/src/", "d:\\shared"], exclude: /\/generated\// });
  const files = ["C:\\app\\src\\a.ts", "D:\\shared\\a.ts", "C:\\app\\src\\generated\\a.ts", "C:\\app\\a.ts"];
  assert.deepEqual(files.map(reasonToSkip), [undefined, undefined, "excluded", "not included"]);
});

test("evint knows its own modules and frames when it is on a drive", async () => {
  const folder = temporaryFolder();
  cpSync(`${root}src/common/paths.ts`, `${folder}/paths.ts`);
  const source = readFileSync(`${root}src/common/own_modules.ts`, "utf8")
    .replaceAll("import.meta.dirname", JSON.stringify("c:\\my (app)\\evint\\src\\common"))
    .replaceAll("import.meta.url", JSON.stringify("file:///C:/my%20(app)/evint/src/common/own_modules.ts"));
  writeFileSync(`${folder}/own.ts`, source);
  const { pathToFileURL } = process.getBuiltinModule("node:url");
  const { isOwnFrame, isOwnModule } = await import(pathToFileURL(`${folder}/own.ts`).href);
  const modules = [
    "C:\\my (app)\\evint\\mod.ts",
    "c:\\my (app)\\evint\\ffi\\bun.ts",
    "C:\\my (app)\\main.ts",
  ];
  assert.deepEqual(modules.map(isOwnModule), [true, true, false]);
  const frames = [
    "    at serve (C:\\my (app)\\evint\\src\\a.ts:1:2)",
    "    at C:\\my (app)\\evint\\src\\a.ts:1:2",
    "    at async serve (file:///C:/my%20(app)/evint/src/a.ts:1:2)",
    "    at serve (C:\\my (app)\\main.ts:1:2)",
  ];
  assert.deepEqual(frames.map(isOwnFrame), [true, true, true, false]);
});

test("the cache is where the platform keeps caches", () => {
  Object.assign(process.env, { HOME: "/home/me", LOCALAPPDATA: "C:\\Local" });
  delete process.env.XDG_CACHE_HOME;
  const folderOn = (platform) => (pretendToBe(platform), userCacheFolder());
  const expected = [join("/home/me/.cache"), join("/home/me/Library/Caches"), "C:\\Local"];
  assert.deepEqual(["linux", "darwin", "win32"].map(folderOn), expected);
  process.env.XDG_CACHE_HOME = "/chosen";
  assert.equal(folderOn("darwin"), "/chosen");
});

test("a checkout with CRLF line ends works", async () => {
  const app = project({
    "main.js": `import { withTimeout } from "./evint/mod.ts";\r
      try { withTimeout(1, () => { for (;;); }); } catch ({ name }) { console.log(name); }\r\n`,
  });
  for (const file of ["mod.ts", ...filesIn(root, "src", /\.ts$/), ...filesIn(root, "ffi", /\.ts$/)]) {
    app.write(`evint/${file}`, readFileSync(root + file, "utf8").replace(/\r?\n/g, "\r\n"));
  }
  const { dependencies } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));
  for (const name in dependencies) {
    cpSync(`${root}node_modules/${name}`, `${app.folder}/node_modules/${name}`, { recursive: true });
  }
  app.write("package.json", JSON.stringify({ type: "module", dependencies }));
  const options = { preload: "./evint/src/preempt/preload_all.ts", env: { EVINT_PORTABLE: "1" } };
  assert.deepEqual(await app.run("main.js", options), { out: ["TimeoutError"], err: [] });
});

const PRINT_COMMAND_LINE = `
  import { binding, commandLine } from ${specifierOf(`${root}ffi/mod.ts`)};
  const { PRETEND, LIBRARY } = process.env, { open } = binding;
  if (PRETEND) {
    Object.defineProperty(process, "platform", { value: PRETEND });
    binding.open = (_, symbols) => open(LIBRARY, symbols);
  }
  console.log(JSON.stringify(commandLine() ?? null));`;

async function commandLineOf(flags, env) {
  const { out } = await project({ "main.js": PRINT_COMMAND_LINE }).run("main.js", {
    preload: false,
    flags,
    env,
  });
  return JSON.parse(out[0]);
}

test("the runtime's own flags are found", async () => {
  const flags = runtime === "deno" ? ["run", "-A", "--conditions=a é"] : ["--conditions=a é"];
  assert.deepEqual(await commandLineOf(flags), [...flags, "main.js"]);
});

// These stand in for the systems' libraries, and have the signatures of the real functions.
const LIBRARIES = `
  #include <uchar.h>
  static int argc = 4;
  static char *words[] = {"runtime", "test", "", "a é"}, **argv = words;
  int *_NSGetArgc(void) { return &argc; }
  char ***_NSGetArgv(void) { return &argv; }
  static char16_t *wide[] = {u"runtime", u"test", u"", u"a é"};
  char16_t *GetCommandLineW(void) { return wide[0]; }
  char16_t **CommandLineToArgvW(char16_t *line, int *count) { return *count = argc, line == wide[0] ? wide : 0; }
  int lstrlenW(char16_t *text) { return *text ? 1 + lstrlenW(text + 1) : 0; }
  void *LocalFree(void *memory) { return wide[1] = 0, memory == wide ? 0 : memory; }`;

test.linux("they are read from the libraries of macOS and Windows, and done without if that fails", async () => {
  const LIBRARY = `${temporaryFolder()}/system.so`;
  const flags = runtime === "deno" ? ["run", "-A"] : [];
  const onEach = () =>
    Promise.all(["darwin", "win32"].map((PRETEND) => commandLineOf(flags, { PRETEND, LIBRARY })));
  assert.deepEqual(await onEach(), [null, null]);
  execFileSync("cc", ["-shared", "-fPIC", "-nostdlib", "-xc", "-", "-o", LIBRARY], { input: LIBRARIES });
  assert.deepEqual(await onEach(), [["test", "", "a é"], ["test", "", "a é"]]);
});
