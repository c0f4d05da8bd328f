// Stand-ins for npm and JSR on the loopback interface, so that no test depends on the real ones.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { temporaryFolder } from "../support/helpers.js";
import { root } from "../support/processes.js";

const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));
const hash = (algorithm, bytes, encoding) => createHash(algorithm).update(bytes).digest(encoding);
const notFound = () => new Response("{}", { status: 404 });

export const { version } = readJson(`${root}package.json`);
export const tarball = `${root}dist/evint-${version}.tgz`;

function serve(answer) {
  const requests = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { origin, pathname } = new URL(request.url);
    requests.push(pathname);
    return answer(decodeURIComponent(pathname.slice(1)), origin, request);
  });
  server.unref();
  return { url: `http://127.0.0.1:${server.addr.port}/`, requests, stop: () => server.shutdown() };
}

function npmPackage(name) {
  if (name === "evint") {
    const manifest = JSON.parse(execFileSync("tar", ["-xOf", tarball, "package/package.json"]));
    return { manifest, bytes: readFileSync(tarball) };
  }
  const folder = `${root}node_modules/${name}`;
  if (!existsSync(`${folder}/package.json`)) return undefined;
  const bytes = execFileSync("tar", ["-cz", "-C", folder, "--transform=s,^\\.,package,", "."], {
    maxBuffer: 1 << 28,
  });
  return { manifest: readJson(`${folder}/package.json`), bytes };
}

/** Serves the tarball in dist/, and the other packages as the checkout has them installed. */
export function npmRegistry() {
  const packages = new Map();
  return serve((path, origin) => {
    const [name, file] = path.split("/-/");
    if (!packages.has(name)) packages.set(name, npmPackage(name));
    if (!packages.get(name)) return notFound();
    const { manifest, bytes } = packages.get(name);
    if (file) return new Response(bytes);
    const dist = {
      tarball: `${origin}/${name}/-/package.tgz`,
      integrity: `sha512-${hash("sha512", bytes, "base64")}`,
    };
    return Response.json({
      name,
      "dist-tags": { latest: manifest.version },
      versions: { [manifest.version]: { ...manifest, dist } },
    });
  });
}

function jsrVersionMetadata(folder) {
  const manifest = {};
  for (const path of readdirSync(folder, { recursive: true })) {
    if (!statSync(`${folder}/${path}`).isFile()) continue;
    const bytes = readFileSync(`${folder}/${path}`);
    manifest[`/${path}`] = { size: bytes.length, checksum: `sha256-${hash("sha256", bytes, "hex")}` };
  }
  return { manifest, exports: readJson(`${folder}/deno.json`).exports };
}

/** Takes an upload from `deno publish`, which rewrites the imports, and serves that from `folder`. */
export function jsrRegistry() {
  const folder = temporaryFolder();
  const isPublished = () => existsSync(`${folder}/deno.json`);
  const server = serve(async (path, _origin, request) => {
    if (path === "api/scopes/evint/packages/evint") return Response.json({});
    if (path === `api/scopes/evint/packages/evint/versions/${version}` && request.method === "POST") {
      execFileSync("tar", ["-xzf", "-", "-C", folder], { input: await request.bytes(), stdio: "pipe" });
      return Response.json({ id: "upload", status: "success", error: null });
    }
    if (!isPublished()) return notFound();
    if (path === "@evint/evint/meta.json") return Response.json({ versions: { [version]: {} } });
    if (path === `@evint/evint/${version}_meta.json`) return Response.json(jsrVersionMetadata(folder));
    const file = path.replace(`@evint/evint/${version}`, folder);
    if (file === path || !existsSync(file)) return notFound();
    return new Response(readFileSync(file), { headers: { "content-type": "text/typescript" } });
  });
  return { ...server, folder };
}
