// Puts checkpoints into text that a program is about to compile. Such text may hold its users' data, and there
// may be no end of it, so the results stay in memory and never reach the cache on disk.
import { JIT_HOISTS_READS } from "../../../ffi/mod.ts";
import { attempt } from "../../common/attempt.ts";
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

const memo = new Memo<string>(MEMO_ROOM, (text) => text.length);
const compileBody = Function;

function transformOrLeave(text: string, realm: Realm, isScript: boolean): string {
  try {
    const options = { hoistsReads: JIT_HOISTS_READS, isForVm: realm === "vm", isScript, hooksEval: true };
    const result = transform(text, { dialect: "js", ...options }, parsers);
    noteTransformed(NAME, false);
    return result;
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // A true syntax error is for the engine to report.
    if (attempt(() => compileBody(text))) warnOfFirstFile(NAME, "the parser rejects it");
    return text;
  }
}

function rewrite(text: string, realm: Realm, isScript: boolean): string {
  if (!MAY_NEED_CHECKS.test(text)) return text;
  try {
    return memo.get(
      `${realm} ${isScript} ${text}`,
      () => excuse(() => transformOrLeave(text, realm, isScript)),
    );
  } catch (error) {
    // This is not remembered, since there may be more stack on the next try.
    warnOfFirstFile(NAME, (error as Error).message);
    return text;
  }
}

export const rewriteScript = (text: string, realm: Realm): string => rewrite(text, realm, true);

/** It may be CommonJS too. */
export const rewriteModule = (text: string, realm: Realm): string => rewrite(text, realm, false);

/** `keyword` is such as "async function*". Every line of the parameters and the body keeps its number. */
export function rewriteFunction(
  keyword: string,
  parameters: string,
  body: string,
  realm: Realm,
): [parameters: string, body: string] {
  if (!MAY_CALL.test(parameters) && !MAY_CALL.test(body)) return [parameters, body];
  const [head, middle, tail] = [`(${keyword}(`, "\n){", "\n})"];
  const text = rewriteScript(`${head}${parameters}${middle}\n${body}${tail}`, realm);
  // No line break has been inserted, so counting them finds the end of the parameters.
  let end = -1;
  for (let lines = parameters.split("\n").length; lines > 0; lines--) end = text.indexOf("\n", end + 1);
  const checkAndBody = text.slice(end + middle.length, -tail.length);
  return [text.slice(head.length, end), checkAndBody.replace("\n", "")];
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
