// Which package a module belongs to.
import assert from "node:assert/strict";
import { dependencyOf } from "../../src/common/modules.ts";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

test("a package is known whatever the path of its registry", () => {
  const packages = {
    "/cache/npm/registry.example/tiny/1.0.0/lib/2.0.0/a.js": "tiny",
    "/cache/npm/registry.example/@scope/tiny/1.0.0/a.js": "@scope/tiny",
    "/cache/npm/registry.example/repository/npm-proxy/tiny/1.0.0/lib/2.0.0/a.js": "tiny",
    "/cache/npm/registry.example/api/npm/all/@scope/tiny/1.0.0-rc.1/a.js": "@scope/tiny",
    "/cache/npm/nexus_8081/repository/tiny/1.0.0/a.js": "tiny",
    "https://registry.example/mirror/jsr/@scope/tiny/1.0.0/mod.ts": "@scope/tiny",
    "/home/me/npm/app/src/migrations/1.0.0/a.js": undefined,
  };
  for (const [path, name] of Object.entries(packages)) assert.equal(dependencyOf(path), name, path);
});
