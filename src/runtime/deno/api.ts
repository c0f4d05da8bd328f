// The part of Deno's API that evint uses. It is declared here, since a Bun project that installs from git, and
// `bun --aot`, type-check these files without Deno's types.
import { originalOf } from "../../common/patch.ts";

// deno-lint-ignore no-explicit-any
type SyncFunction = (...args: any[]) => any;

interface DenoApi extends Record<`${string}Sync`, SyncFunction> {
  args: string[];
  build: { standalone: boolean };
  cwd(): string;
  env: { get(name: string): string | undefined };
  mainModule?: string;
  permissions: { querySync(permission: object): { state: string } };
  addSignalListener(name: string, listener: () => void): void;
  removeSignalListener(name: string, listener: () => void): void;
  internal: symbol;
  test: SyncFunction & Partial<Record<"beforeAll" | "afterEach", (hook: () => void) => void>>;
  UnsafeCallback: object;
}

/** Undefined on another runtime, where mod.ts imports these files too. */
export const deno = Reflect.get(globalThis, "Deno") as unknown as DenoApi;

/** Deno's internals, any of which may go. */
export function core(): {
  resources?(): object;
  hasPromise?(id: number): boolean;
  eventLoopHasMoreWork?(): boolean;
  runMicrotasks(): void;
} {
  return Reflect.get(deno, deno.internal).core;
}

/** import() of a computed name, which JSR does not accept in a package. A flag of V8's can make this throw. */
export function importByName(url: string): Promise<unknown> {
  return originalOf(Function)("url", "return import(url)")(url);
}
