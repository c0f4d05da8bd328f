// Deno 2.8 tells a hook of no import attributes. The importer's source gives them away.
import { RUNTIME_RELEASE } from "../../../../ffi/detect.ts";
import { dialectOf, mayImportData } from "../../../common/sources.ts";
import type { Rewriter } from "../../loader.ts";
import { warn, warnOfFirstFile } from "../../shared/notices.ts";
import { moduleName } from "../../system.ts";

const IS_OLD = RUNTIME_RELEASE.startsWith("deno 2.8.");

/** The URLs that may be imported as text or bytes. On later releases it stays empty. */
export const importedAsData = new Set<string>();

export function noteDataImports(rewriter: Rewriter, url: string, source: string): void {
  if (!IS_OLD || !mayImportData(source)) return;
  for (const specifier of rewriter.ask("imports", source, "js")?.asData ?? []) {
    const target = /^([./]|file:|https?:)/.test(specifier ?? "") && URL.parse(specifier!, url)?.href;
    if (target) importedAsData.add(target);
    else if (dialectOf(specifier ?? ".js")) {
      warn(`on Deno 2.8, exclude any script that ${moduleName(url)} imports as data`);
    }
    if (target && dialectOf(target) && !url.startsWith("evint-guard:")) {
      warnOfFirstFile(moduleName(target), "Deno 2.8 does not tell whether it is imported as code or as data");
    }
  }
}
