// Compiles the extension when the package is installed.
"use strict";

const { spawnSync } = require("node:child_process");
const { cpus } = require("node:os");
const { join } = require("node:path");

const make = spawnSync("make", ["-s", `-j${cpus().length || 1}`, "BUILD=build", "extension"], {
  cwd: join(__dirname, "..", ".."),
  stdio: "inherit",
});
if (make.status !== 0) {
  console.error(
    make.error
      ? "sqlite-lsh is compiled with GNU make: install the package 'make' and try again"
      : "sqlite-lsh could not be compiled: the lines above say why",
  );
  process.exitCode = 1;
}
