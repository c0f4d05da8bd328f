// Finds out whether Deno takes a remote module from a project's folder `vendor`.
import { dirname, exists, foldersFrom, join, mayRead, moduleName, sha256 } from "../../system.ts";
import { deno } from "../api.ts";
import { mainModule } from "./common_js.ts";

const workingFolder = deno.cwd;

/** What the server's folder under `vendor` may be called. Releases differ in how they write a port. */
export function vendorNames({ protocol, hostname, port }: URL): string[] {
  const servers = port ? [`${hostname}_${port}`, `${hostname}_port_${port}`] : [hostname];
  const names = servers.map((server) => protocol === "https:" ? server : `http_${server}`);
  // Deno shortens a name that is long, or that looks like a file's or has a character that Windows forbids.
  const short = (name: string): string =>
    `#${name.slice(0, 20).replaceAll(":", "_")}_${sha256(name).slice(0, 5)}`;
  return [...names, ...names.map(short)];
}

/** A vendored module may have been edited, and Deno's cache would then hold another version of it. */
export function isVendored(url: URL): boolean {
  const starts = mainModule.startsWith("file:") ? [dirname(moduleName(mainModule))] : [];
  if (mayRead(".")) starts.push(workingFolder());
  const names = vendorNames(url);
  return starts.flatMap(foldersFrom).some((folder) => {
    const vendor = join(folder, "vendor");
    // Most folders have none, and a failed look is slow.
    if (mayRead(vendor) && !exists(vendor)) return false;
    return names.map((name) => join(vendor, name)).some((path) => mayRead(path) && exists(path));
  });
}
