// A bundle imports this to have its matches guarded with no preload.
import { RegExpValidator } from "@eslint-community/regexpp";
import { hookMatches } from "./guard.ts";

hookMatches(() => ({ RegExpValidator }));
