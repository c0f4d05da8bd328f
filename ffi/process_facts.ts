// What the runtimes do not tell about their own process, and the system's libraries do. Each gives undefined
// where those cannot be asked.
import process from "node:process";
import { binding } from "./binding.ts";
import { cString, environmentVariable, libc, O_CLOEXEC, readAll } from "./libc.ts";
import { reasonForNoLibc } from "./platform.ts";
import type { Pointer } from "./types.ts";

/** It needs no permission but FFI's. */
export function realEnvironmentVariable(name: string): string | undefined {
  return reasonForNoLibc() ? undefined : environmentVariable(name);
}

/** The effective one. It too needs no permission but FFI's. */
export function userId(): number | undefined {
  return reasonForNoLibc() ? undefined : libc().geteuid() >>> 0;
}

function commandOnLinux(): string[] | undefined {
  const { open, read, close } = libc();
  const fd = open(cString("/proc/self/cmdline"), O_CLOEXEC);
  if (fd < 0) return undefined;
  const text = readAll((chunk) => read(fd, chunk, BigInt(chunk.length)));
  close(fd);
  return text.split("\0").slice(0, -1);
}

function pointersAt(array: Pointer, count: number): Pointer[] {
  return Array.from(new BigUint64Array(binding.view(array, 8 * count)), binding.toPointer);
}

function commandOnMacOs(): string[] {
  const getter = { parameters: [], result: "pointer" } as const;
  const system = binding.open("/usr/lib/libSystem.B.dylib", { _NSGetArgc: getter, _NSGetArgv: getter });
  const [count] = new Int32Array(binding.view(system._NSGetArgc(), 4));
  const [argv] = pointersAt(system._NSGetArgv(), 1);
  return pointersAt(argv, count).map(binding.readString);
}

function commandOnWindows(): string[] {
  const kernel = binding.open("kernel32.dll", {
    GetCommandLineW: { parameters: [], result: "pointer" },
    lstrlenW: { parameters: ["pointer"], result: "i32" },
    LocalFree: { parameters: ["pointer"], result: "pointer" },
  });
  const shell = binding.open("shell32.dll", {
    CommandLineToArgvW: { parameters: ["pointer", "buffer"], result: "pointer" },
  });
  const count = new Int32Array(1);
  const argv = shell.CommandLineToArgvW(kernel.GetCommandLineW(), count);
  const words = pointersAt(argv, count[0]).map((word) => {
    const length = kernel.lstrlenW(word);
    return length > 0 ? new TextDecoder("utf-16le").decode(binding.view(word, 2 * length)) : "";
  });
  kernel.LocalFree(argv);
  return words;
}

const READERS: Partial<Record<string, () => string[] | undefined>> = {
  linux: commandOnLinux,
  darwin: commandOnMacOs,
  win32: commandOnWindows,
};

/** The arguments that the process was started with, the runtime's own included. */
export function commandLine(): string[] | undefined {
  try {
    return binding.mayUseFfi() ? READERS[process.platform]?.()?.slice(1) : undefined;
  } catch {
    return undefined;
  }
}
