// Patterns and subjects over a few letters, so that they often match, and in many ways.
import { seededRandom } from "../soak/random.js";

const ATOMS = ["a", "a", "b", "A", ".", "[ab]", "[^a]", "\\w", "\\s", "\\W", "é", "😀", "[^]", "\\n"];
const ASSERTIONS = ["^", "$", "\\b", "\\1", "\\2"];
const OPENINGS = ["(", "(", "(?:", "(?:", "(?:", "(?=", "(?!", "(?<=", "(?<!"];
const QUANTIFIERS = ["*", "+", "?", "*", "+", "{2}", "{1,3}", "{2,}", "{0,2}", "{1,5000}"];
const FLAGS = ["", "", "i", "m", "s", "u", "iu", "v", "ims"];
const LETTERS = ["a", "a", "a", "a", "b", "b", "A", " ", "\n", "É", "😀", "ſ"];

export function generators(seed) {
  const random = seededRandom(seed);
  const pick = (choices) => choices[random(choices.length)];
  const several = (count, make, separator = "") => Array.from({ length: count }, make).join(separator);
  const repeated = (atom) => random(2) ? atom : atom + pick(QUANTIFIERS) + (random(4) ? "" : "?");

  function term(depth) {
    if (random(8) === 0) return pick(ASSERTIONS);
    if (depth === 0 || random(5) < 3) return repeated(pick(ATOMS));
    const opening = pick(OPENINGS);
    const group = `${opening}${choice(depth - 1)})`;
    return /[=!]/.test(opening) ? group : repeated(group);
  }
  const choice = (depth) => several(random(3) ? 1 : 2, () => several(1 + random(3), () => term(depth)), "|");

  function pattern() {
    try {
      return new RegExp(choice(2), pick(FLAGS));
    } catch {
      return pattern();
    }
  }
  return { random, pick, pattern, subject: (longest) => several(random(longest + 1), () => pick(LETTERS)) };
}
