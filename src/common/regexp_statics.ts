// `RegExp.$1` and its kin belong to the latest match in the whole realm, and so to the code that evint interrupts.

const CAPTURES = ["$1", "$2", "$3", "$4", "$5", "$6", "$7", "$8", "$9", "lastParen"] as const;

const BLOCK = 256;

/** V8 takes a stack entry for each repeat, and has no room for tens of millions. */
const anyText = (length: number): string =>
  `(?:${".".repeat(BLOCK)}){${Math.floor(length / BLOCK)}}.{${length % BLOCK}}`;

/** For work that may match, as formatting anything does. Only `input` can be set, so a match brings them back. */
export function keepingRegExpStatics<T>(work: () => T): T {
  const { input, leftContext, lastMatch, rightContext } = RegExp;
  const captures = CAPTURES.map((name) => RegExp[name]);
  try {
    return work();
  } finally {
    const subject = leftContext + lastMatch + rightContext;
    const groups = captures.map((text) => `(?=${anyText(subject.indexOf(text))}(${anyText(text.length)}))`);
    const before = `(?<=^${groups.join("")}${anyText(leftContext.length)})`;
    const replay = new RegExp(before + anyText(lastMatch.length), "sy");
    replay.lastIndex = leftContext.length;
    replay.test(subject);
    RegExp.input = input;
  }
}
