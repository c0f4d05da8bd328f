// Bun 1.4 lets no plugin pass on a file, and takes all that a plugin supplies for an ES module. So there the
// hook has to answer for every script, and to run CommonJS itself.
import { RUNTIME_RELEASE } from "../../../../ffi/detect.ts";
import { attempt } from "../../../common/attempt.ts";
import { isOwnModule } from "../../../common/own_modules.ts";
import { originalOf } from "../../../common/patch.ts";
import { dialectOf } from "../../../common/sources.ts";
import { hasFlag } from "../../shared/command_line.ts";
import { warn, warnOfFirstFile } from "../../shared/notices.ts";
import { extname, files } from "../../system.ts";
import { bun, type OnLoad } from "../api.ts";
import { bunRequire, hasRequireHandler, LOADERS, SCRIPT, withoutQuery } from "./paths.ts";
import { bunfig, chosenLoaders } from "./settings.ts";

export const IS_OLD = RUNTIME_RELEASE.startsWith("bun 1.4.");

/** The scripts for which the hook can answer: not those that the user has Bun load as data. */
export function answerable(): RegExp {
  const asData = Object.entries(chosenLoaders()).filter(([, loader]) => !dialectOf(`.${loader}`));
  return RegExp(asData.map(([extension]) => `(?!\\${extension}$)`).join("") + SCRIPT.source, "i");
}

const started = new WeakSet<object>();
const withoutShebang = (code: string): string => code.replace(/^#!/, "//");
const compiles = (code: string) => attempt(() => originalOf(Function)(withoutShebang(code)));

function isCommonJs(path: string, source: string, loader: string): boolean {
  if (/\.[cm][jt]s$/.test(path)) return /c.s$/.test(path);
  if (compiles(source)) return /\b(module|exports|require|this|with|__dirname|__filename)\b/.test(source);
  if (!/\bmodule\.exports\b|\bexports\.\w|\bexport\s*=|== module\b/.test(source)) return false;
  const found = attempt(() => new bun.Transpiler({ loader }).scan(source));
  return found?.exports.length === 0 &&
    !found.imports.some(({ kind }) => kind === "import-statement");
}

function runCommonJs(module: NodeJS.Module, path: string, contents: string | undefined): void {
  started.add(module);
  // An imported file is required from here, which it must not see.
  if (isOwnModule(module.parent?.filename ?? "")) module.parent = null;
  if (path === bun.main) module.id = ".";
  const needsBun = hasRequireHandler(extname(path)) || hasFlag("--define", "-d") || "define" in bunfig();
  if (contents && !needsBun && !contents.includes("@bun-cjs") && compiles(contents)) {
    // _compile() transpiles nothing, and gives the wrong `this`.
    const code = `(function(exports,require,module,__filename,__dirname){${withoutShebang(contents)}\n})`;
    return Reflect.get(module, "_compile").call(module, `${code}.apply(exports,arguments)`, path);
  }
  if (contents) {
    warnOfFirstFile(path, "on Bun 1.4, a plugin can supply only CommonJS that needs no transpiling");
  }
  (bunRequire.extensions[extname(path)] ?? bunRequire.extensions[".js"])(module, path);
}

export const answeringAlways = (onLoad: OnLoad) => (request: { path: string }): object => {
  const path = withoutQuery(request.path);
  const bytes = files.readBytes(path);
  const source = new TextDecoder(bytes[0] === 0xff ? "utf-16le" : "utf-8").decode(bytes);
  if (/\bonLoad\s*\(/.test(source) && /\bBun\.plugin\b|["']bun["']/.test(source) && !isOwnModule(path)) {
    warn(`on Bun 1.4, a plugin in ${path} gets no scripts unless it is preloaded before evint`, "plugin");
  }
  const loader = chosenLoaders()[extname(path)] ?? LOADERS[dialectOf(path)!];
  if (!isCommonJs(path, source, loader)) {
    // With no export, Bun might take it for CommonJS after all, and never run it.
    const ending = /^\s*export (?!type|interface|declare)/m.test(source) ? "" : "\nexport {};";
    return { contents: (onLoad(request)?.contents ?? source) + ending, loader };
  }
  // require() has listed its module by now, and takes the default export for its result.
  const module = bunRequire.cache[request.path];
  if (module && !module.loaded && !started.has(module)) {
    runCommonJs(module, path, onLoad(request)?.contents);
    return { loader: "object", exports: { __esModule: true, default: module.exports } };
  }
  const all = bunRequire(request.path);
  const exports = { default: all?.__esModule && "default" in all ? all.default : all };
  for (const name of Object(all) === all ? Object.getOwnPropertyNames(all) : []) {
    if (name !== "default" && name !== "__esModule") attempt(() => Reflect.set(exports, name, all[name]));
  }
  return { loader: "object", exports };
};
