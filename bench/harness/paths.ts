import { fileURLToPath } from "node:url";

export const inProject = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const built = (name: string): string => inProject(`build/bench/${name}`);

export const TRACE_FILE = built("strace.log");
