import process from "node:process";

await import(process.argv[2]);
