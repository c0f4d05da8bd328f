import { cString, essentials, isLoaded } from "./mod.ts";

const topics = new Set<string>();

/** True only the first time that it is asked about this topic: in the process, once the library is loaded. */
export function isFirstNotice(topic: string): boolean {
  if (isLoaded()) return essentials.evint_is_first_notice(cString(topic)) !== 0;
  return topics.size < topics.add(topic).size;
}
