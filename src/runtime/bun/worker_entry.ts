// No plugin sees a Worker's entry that is not a file, so that gets its checkpoints in the parent.
import { attempt } from "../../common/attempt.ts";
import { type Dialect, dialectOf } from "../../common/sources.ts";
import type { WorkerParent } from "../loader.ts";
import { warnOfWorker } from "../shared/notices.ts";
import { Buffer, builtIn } from "../system.ts";
import { bun } from "./api.ts";

export interface Entry {
  /** The first argument of the constructor. */
  entry: unknown;
  /** Call it when the Worker has ended. */
  release?: () => void;
}

export const dataUrlOf = (code: string): string =>
  `data:text/javascript;base64,${Buffer.from(code).toString("base64")}`;

function textOfData(url: string): string {
  const [, isBase64, data] = /^[^,]*?(;base64)?,(.*)$/s.exec(url)!;
  return isBase64 ? Buffer.from(data, "base64").toString() : decodeURIComponent(data);
}

const isValid = (text: string, loader: string): boolean =>
  attempt(() => new bun.Transpiler({ loader }).scan(text)) !== undefined;

/** Bun takes all text for TSX, unless a blob's name or type says otherwise. */
function textWithChecks(text: string, parent: WorkerParent, dialect: Dialect = "tsx"): string {
  // Most of it is JavaScript, which has the quicker parser.
  if (dialect === "js" || isValid(text, "jsx")) return parent.rewriteInline(text);
  // A syntax error is for Bun to report.
  if (!isValid(text, dialect)) return text;
  const rewritten = parent.rewriteInline(text, dialect);
  if (rewritten === text && parent.rewriter.ask("needsChecks", text, dialect) !== false) {
    warnOfWorker("the parser rejects its TypeScript");
  }
  return rewritten;
}

/** Undefined if it stays as it is. The copy has the same name and type, and so the same loader. */
function blobWithChecks(url: string, parent: WorkerParent): string | undefined {
  const blob = builtIn("node:buffer").resolveObjectURL(url) as (Blob & { name?: string }) | undefined;
  if (!blob) return undefined;
  // Bun reads a blob that is in memory at once.
  const text = attempt(() => bun.peek(blob.text()));
  if (typeof text !== "string") return void warnOfWorker("its blob is not in memory");
  const { name, type } = blob;
  const dialect = dialectOf(name ?? "") ?? (type.includes("typescript") ? "ts" : undefined);
  const rewritten = textWithChecks(text, parent, dialect);
  if (rewritten === text) return undefined;
  return URL.createObjectURL(name ? new File([rewritten], name, { type }) : new Blob([rewritten], { type }));
}

export function withChecks(entry: unknown, isText: boolean, parent: WorkerParent): Entry {
  if (isText) return { entry: typeof entry === "string" ? textWithChecks(entry, parent) : entry };
  const url = typeof entry === "string" || entry instanceof URL ? `${entry}` : "";
  const asGiven = (href: string): unknown => entry instanceof URL ? new URL(href) : href;
  if (url.startsWith("blob:")) {
    const copy = blobWithChecks(url, parent);
    return copy ? { entry: asGiven(copy), release: () => URL.revokeObjectURL(copy) } : { entry };
  }
  const text = url.startsWith("data:") ? attempt(() => textOfData(url)) : undefined;
  const rewritten = text && textWithChecks(text, parent);
  return { entry: rewritten === text ? entry : asGiven(dataUrlOf(rewritten!)) };
}
