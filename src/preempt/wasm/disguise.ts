// Hides from JavaScript what the pass has added to a module. It goes by names alone, so it also works for a
// module that has come from another thread.
import { interceptCalls, patch } from "../../common/patch.ts";
import { HINTS, ORIGINAL_HINTS, POLL_EXPORT, START_EXPORT } from "../../instrument/wasm/transform.ts";

const { Instance, Module } = WebAssembly;
const { exports: listExports } = Module;
const { get: getExports } = Object.getOwnPropertyDescriptor(Instance.prototype, "exports")!;

const isOriginal = (name: string): boolean => name !== POLL_EXPORT && name !== START_EXPORT;

export function realExportsOf(instance: WebAssembly.Instance): WebAssembly.Exports {
  return getExports!.call(instance);
}

export function reallyExports(module: WebAssembly.Module, wanted: string): boolean {
  return listExports(module).some(({ name }) => name === wanted);
}

export function hideAdditions(): void {
  const visible = new WeakMap<object, object>();
  const get = new Proxy(getExports!, {
    apply(_target, instance): object {
      const real = realExportsOf(instance);
      if (!(POLL_EXPORT in real)) return real;
      if (!visible.has(real)) {
        const copy = Object.fromEntries(Object.entries(real).filter(([name]) => isOriginal(name)));
        visible.set(real, Object.freeze(Object.setPrototypeOf(copy, null)));
      }
      return visible.get(real)!;
    },
  });
  patch(Instance.prototype, "exports", { get });

  interceptCalls<WebAssembly.ModuleExportDescriptor[]>(
    Module,
    "exports",
    (proceed, args) => proceed(...args).filter(({ name }) => isOriginal(name)),
  );
  interceptCalls(Module, "customSections", (proceed, args) => {
    const sections = proceed(...args);
    const [module, title] = args;
    const hasOurHints = title === HINTS && reallyExports(module, POLL_EXPORT);
    return hasOurHints ? proceed(module, ORIGINAL_HINTS) : sections;
  });
}
