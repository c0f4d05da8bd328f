// Steps in front of every function of the WebAssembly API that compiles or instantiates.
import { POLL_EXPORT, START_EXPORT, withoutStart } from "../../instrument/wasm/transform.ts";
import { HEADER } from "../../instrument/wasm/sections.ts";
import type { Bytes, Cache } from "../cache.ts";
import { interceptCalls, interceptNew } from "../../common/patch.ts";
import { clearTimeout, setTimeout } from "../../runtime/system.ts";
import { warn } from "../../runtime/shared/notices.ts";
import { hideAdditions, realExportsOf, reallyExports } from "./disguise.ts";
import { createPoll } from "./poll.ts";
import { rewriteWasm } from "./rewrite.ts";

type Module = WebAssembly.Module;
type Instance = WebAssembly.Instance;
type Instantiated = WebAssembly.WebAssemblyInstantiatedSource;

// Deno's types lack the last argument, which has the options for compiling.
const engine = { ...WebAssembly, Module: WebAssembly.Module } as unknown as {
  Module: new (bytes: Bytes, options: unknown) => Module;
  compile(bytes: Bytes, options: unknown): Promise<Module>;
  compileStreaming(response: Response, options: unknown): Promise<Module>;
  instantiate(module: Module, imports: unknown): Promise<Instance>;
};

let cache: Cache | undefined;
let poll: (() => number) | undefined;

/**
 * For each module with a start function, its twin that leaves the call to us. The program keeps the one that
 * starts by itself, since it may send that to a thread without evint.
 */
const twins = new WeakMap<Module, () => Module>();

function remember(module: Module, bytes: Bytes, options: unknown): Module {
  if (!reallyExports(module, START_EXPORT)) return module;
  const optionsNow = { ...options as object };
  let twin: Module | undefined;
  twins.set(module, () => twin ??= new engine.Module(withoutStart(bytes), optionsNow));
  return module;
}

const toInstantiate = (module: Module): Module => twins.get(module)?.() ?? module;

/** `module` is the one that the program has asked for. */
function link(instance: Instance, module: Module): Instance {
  const exports = realExportsOf(instance);
  const table = exports[POLL_EXPORT] as
    | { length: number; grow(by: number, value: unknown): void }
    | undefined;
  // Another copy of evint may have been first.
  if (table?.length === 0) table.grow(1, poll ??= createPoll());
  if (twins.has(module)) (exports[START_EXPORT] as () => void)();
  else if (START_EXPORT in exports) {
    warn("a WebAssembly module from another thread starts without checkpoints");
  }
  return instance;
}

async function instantiate(module: Module, imports: unknown): Promise<Instance> {
  return link(await engine.instantiate(toInstantiate(module), imports), module);
}

async function withInstance(compiled: Promise<Module>, imports: unknown): Promise<Instantiated> {
  const module = await compiled;
  return { module, instance: await instantiate(module, imports) };
}

/** Undefined if the source is left to the engine. */
function compile(source: BufferSource, options: unknown): Promise<Module> | undefined {
  const bytes = rewriteWasm(source, cache);
  return bytes && engine.compile(bytes, options).then((module) => remember(module, bytes, options));
}

/** Deno puts the URL into stack traces, and asks no content type of a file. */
function withBody(response: Response, body: Bytes): Response {
  return Object.defineProperty(new Response(body, response), "url", { value: response.url });
}

/**
 * Undefined on any failure. The response is then still unread, so the engine can give its own error, and a
 * loader that falls back on `arrayBuffer()` still can.
 */
async function compileResponse(response: Response, options: unknown): Promise<Module | undefined> {
  // Once the download is over, nothing else keeps Bun running while it compiles a stream.
  const keepAlive = setTimeout(() => {}, 2 ** 30);
  try {
    if (!(response instanceof Response)) return undefined;
    // The engine judges the headers first, since a body of the wrong type may never end.
    await engine.compileStreaming(withBody(response, Uint8Array.from(HEADER)), undefined);
    const bytes = rewriteWasm(await response.clone().arrayBuffer(), cache);
    if (!bytes) return undefined;
    const module = await engine.compileStreaming(withBody(response, bytes), options);
    await response.arrayBuffer();
    return remember(module, bytes, options);
  } catch {
    return undefined;
  } finally {
    clearTimeout(keepAlive);
  }
}

function hookCompiling(): void {
  interceptNew<Module>(WebAssembly, "Module", (proceed, args) => {
    const bytes = rewriteWasm(args[0], cache);
    return bytes ? remember(proceed(bytes, args[1]), bytes, args[1]) : proceed(...args);
  });
  interceptCalls(WebAssembly, "compile", (proceed, args) => compile(args[0], args[1]) ?? proceed(...args));
  interceptCalls(WebAssembly, "compileStreaming", async (proceed, [source, options]) => {
    const response = await source;
    return await compileResponse(response, options) ?? proceed(response, options);
  });
}

function hookInstantiating(): void {
  interceptNew<Instance>(
    WebAssembly,
    "Instance",
    (proceed, [module, imports]) => link(proceed(toInstantiate(module), imports), module),
  );
  interceptCalls(WebAssembly, "instantiate", (proceed, args) => {
    const [source, imports, options] = args;
    if (source instanceof engine.Module) return instantiate(source, imports);
    const compiled = compile(source, options);
    return compiled ? withInstance(compiled, imports) : proceed(...args);
  });
  interceptCalls(WebAssembly, "instantiateStreaming", async (proceed, [source, imports, options]) => {
    const response = await source;
    const module = await compileResponse(response, options);
    return module ? withInstance(Promise.resolve(module), imports) : proceed(response, imports, options);
  });
}

export function hookWebAssembly(sharedCache: Cache | undefined): void {
  cache = sharedCache;
  hideAdditions();
  hookCompiling();
  hookInstantiating();
}
