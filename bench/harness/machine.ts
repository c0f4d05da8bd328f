import { execFileSync } from "node:child_process";
import { cpus, machine, release, totalmem, type } from "node:os";
import { versions } from "../../mod.ts";

function versionFrom(program: string, ...args: string[]): string {
  return execFileSync(program, args, { encoding: "utf8" }).match(/\d+(\.\d+)+/)![0];
}

const perlModule = (name: string): string =>
  `${name} ${versionFrom("perl", `-M${name}`, "-e", `print ${name}->VERSION`)}`;

function libuvVersion(): string {
  const input = "#include <uv/version.h>\nUV_VERSION_MAJOR UV_VERSION_MINOR UV_VERSION_PATCH";
  return execFileSync("cc", ["-E", "-P", "-"], { input, encoding: "utf8" }).trim().replaceAll(" ", ".");
}

/** The hardware and the versions, as a Markdown list. */
export function describeMachine(): string {
  const { evint, libev } = versions();
  const gibibytes = Math.round(totalmem() / 2 ** 30);
  const kernel = release().match(/^\d+\.\d+/)![0];
  return [
    `- Machine: ${
      cpus()[0].model
    }, ${cpus().length} cores, ${gibibytes} GiB, ${type()} ${kernel} on ${machine()}`,
    `- evint ${evint} on Deno ${versionFrom("deno", "--version")} and Bun ${versionFrom("bun", "--version")}`,
    `- C peers: libev ${libev}, libuv ${libuvVersion()}, compiler version ${versionFrom("cc", "--version")}`,
    `- Perl ${versionFrom("perl", "-e", "print $^V")}: ${perlModule("EV")}, ${
      perlModule("Async::Interrupt")
    }`,
  ].join("\n");
}
