// Puts checkpoints into text that a program is about to compile. Such text may hold its users' data, and there
// may be no end of it, so the results stay in memory and never reach the cache on disk.
import { JIT_HOISTS_READS } from "../../../ffi/mod.ts";
import { attempt } from "../../common/attempt.ts";
import type { Dialect } from "../../common/sources.ts";
import { MAY_MATCH } from "../../instrument/javascript/match_sites.ts";
import { transform } from "../../instrument/javascript/transform.ts";
import { parsers } from "../../instrument/parsers.ts";
import { noteTransformed, warnOfFirstFile } from "../../runtime/shared/notices.ts";
import { excuse } from "../../thread/excused_time.ts";
import { Memo } from "./memo.ts";

/** Where the code will run: in this realm, or in any that node:vm may make. */
export type Realm = "host" | "vm";

const NAME = "generated code";

/** In characters, for the texts and their results together. */
const MEMO_ROOM = 16 * 1024 * 1024;

/** Every loop, function and use of eval matches this. Most one-liners do not, and need no parser. */
const MAY_NEED_CHECKS = /(?<!\.)\b(for|while|class|Function)\b|\beval\b|=>|\)\s*(\{|\/[/*])/;
/** A function that has none of these neither loops nor calls. */
const MAY_CALL = /[(`]|\b(new|eval)\b/;

const newMemo = (): Memo<string[]> =>
  new Memo(MEMO_ROOM, (texts) => texts.reduce((sum, text) => sum + text.length, 0));
const compileBody = Function;

let memo = newMemo();
let guardsRegExps = false;

/** From now on, and also for texts that have been here before. */
export function guardGeneratedMatches(): void {
  guardsRegExps = true;
  memo = newMemo();
}

function transformOrLeave(text: string, realm: Realm, isScript: boolean, dialect: Dialect): string {
  try {
    const options = { hoistsReads: JIT_HOISTS_READS, isForVm: realm === "vm", isScript, hooksEval: true };
    const result = transform(text, { dialect, guardsRegExps, ...options }, parsers);
    noteTransformed(NAME, false);
    return result;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // A true syntax error is for the engine to report.
    if (attempt(() => compileBody(text))) warnOfFirstFile(NAME, "the parser rejects it");
    return text;
  }
}

function withChecks(text: string, realm: Realm, isScript: boolean, dialect: Dialect = "js"): string {
  // The patterns know no types.
  const mayChange = dialect !== "js" || MAY_NEED_CHECKS.test(text) || (guardsRegExps && MAY_MATCH.test(text));
  return mayChange ? excuse(() => transformOrLeave(text, realm, isScript, dialect)) : text;
}

/** Undefined if `compute` fails. That is not remembered, since there may be more stack on the next try. */
function remembered(text: string, variant: string, compute: () => string[]): string[] | undefined {
  try {
    return memo.get(text, variant, compute);
  } catch (error) {
    warnOfFirstFile(NAME, (error as Error).message);
  }
}

export function rewriteScript(text: string, realm: Realm): string {
  return remembered(text, realm, () => [withChecks(text, realm, true)])?.[0] ?? text;
}

/** It may be CommonJS too. */
export function rewriteModule(text: string, realm: Realm, dialect: Dialect = "js"): string {
  return remembered(text, `${realm} ${dialect} module`, () => [withChecks(text, realm, false, dialect)])
    ?.[0] ?? text;
}

function functionWithChecks(keyword: string, parameters: string, body: string, realm: Realm): string[] {
  if (!MAY_CALL.test(parameters) && !MAY_CALL.test(body)) return [parameters, body];
  const [head, middle, tail] = [`(${keyword}(`, "\n){", "\n})"];
  const text = withChecks(`${head}${parameters}${middle}\n${body}${tail}`, realm, true);
  // No line break has been inserted, so counting them finds the end of the parameters.
  let end = -1;
  for (let lines = parameters.split("\n").length; lines > 0; lines--) end = text.indexOf("\n", end + 1);
  const checkAndBody = text.slice(end + middle.length, -tail.length);
  return [text.slice(head.length, end), checkAndBody.replace("\n", "")];
}

/**
 * Returns the parameters and the body, in which every line keeps its number. `keyword` is such as
 * "async function*".
 */
export function rewriteFunction(
  keyword: string,
  parameters: string,
  body: string,
  realm: Realm,
): readonly string[] {
  const compute = () => functionWithChecks(keyword, parameters, body, realm);
  return remembered(body, `${realm} ${keyword}(${parameters}`, compute) ?? [parameters, body];
}

/** If the engine refuses the text with checkpoints, it gets the original, and so reports errors in that. */
export function compileOrFallBack<T>(withChecks: () => T, asWritten: () => T): T {
  try {
    return withChecks();
  } catch {
    const result = asWritten();
    warnOfFirstFile(NAME, "the engine refuses it with them");
    return result;
  }
}
