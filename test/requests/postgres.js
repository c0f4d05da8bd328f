// A PostgreSQL of the test's own, on a socket in a private folder.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import process from "node:process";
import { until } from "../support/helpers.js";

const VERSIONS = "/usr/lib/postgresql";
const NOBODY = 65534;

const findBinaries = () =>
  existsSync(VERSIONS) &&
  readdirSync(VERSIONS).map((version) => `${VERSIONS}/${version}/bin`).find((bin) =>
    existsSync(`${bin}/initdb`)
  );

export const POSTGRES = { what: "Debian's postgresql", isThere: findBinaries };

/** Resolves to the options of a client, which can be disposed of. */
export async function startPostgres() {
  // Not in $TMPDIR, which another user may not be able to enter, and whose path may be too long for a socket.
  const host = mkdtempSync("/tmp/evint-postgres-");
  // It refuses to run as root.
  const isRoot = process.getuid() === 0;
  if (isRoot) chownSync(host, NOBODY, NOBODY);
  const user = isRoot ? [`--reuid=${NOBODY}`, `--regid=${NOBODY}`, "--clear-groups"] : [];
  const command = (
    name,
    ...args
  ) => ["setpriv", [...user, "--pdeathsig=QUIT", `${findBinaries()}/${name}`, "-D", "data", ...args], {
    cwd: host,
  }];
  execFileSync(...command("initdb", "--no-sync", "--auth=trust", "--username=test", "--locale=C"));
  const server = spawn(...command("postgres", "-F", "-k", host, "-h", ""));
  const closed = once(server, "close");
  let log = "";
  server.stderr.on("data", (text) => log += text);
  await until(() => log.includes("ready to accept") || server.exitCode !== null);
  if (server.exitCode !== null) throw new Error(log);
  async function stop() {
    server.kill("SIGQUIT");
    await closed;
    rmSync(host, { recursive: true });
  }
  return { options: { host, user: "test", database: "postgres" }, [Symbol.asyncDispose]: stop };
}
