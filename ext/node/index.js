"use strict";

const { existsSync } = require("node:fs");
const { join } = require("node:path");

const SUFFIX = process.platform === "win32" ? "dll" : process.platform === "darwin" ? "dylib" : "so";

/** @type {typeof import("./index").getLoadablePath} */
function getLoadablePath() {
  const path = join(__dirname, "..", "..", "build", `lsh.${SUFFIX}`);
  if (!existsSync(path)) {
    throw new Error(
      `${path} is missing, because sqlite-lsh's install script has not run: ` +
        "allow that script, then run `npm rebuild sqlite-lsh`",
    );
  }
  return path;
}

/** @type {typeof import("./index").load} */
function load(db) {
  if (typeof db?.loadExtension !== "function") {
    throw new TypeError("load() takes an open database that has a loadExtension method");
  }
  db.loadExtension(getLoadablePath());
}

module.exports = { getLoadablePath, load };
