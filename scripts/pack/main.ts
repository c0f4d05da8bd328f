// Makes the packages in dist/, from the libraries that `./dev pack` has just built.
import { mkdirSync, rmSync } from "node:fs";
import { gatherContents } from "./contents.ts";
import { packForJsr } from "./jsr.ts";
import { packForNpm } from "./npm.ts";

rmSync("dist", { recursive: true, force: true });
mkdirSync("dist");
const contents = gatherContents();
console.log(packForJsr(contents));
console.log(packForNpm(contents));
