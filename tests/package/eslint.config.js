const js = require("@eslint/js");
const globals = require("globals");

module.exports = [
  js.configs.recommended,
  { ignores: ["ext/python/**"], languageOptions: { sourceType: "commonjs", globals: globals.node } },
  { files: ["ext/python/**/*.js"], languageOptions: { globals: globals.browser } },
];
