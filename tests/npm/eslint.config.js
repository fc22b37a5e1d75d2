import js from "@eslint/js";
import globals from "globals";

const PAGE = "net/api/page/*.js";
const MARKUP = [
  "innerHTML",
  "outerHTML",
  "insertAdjacentHTML",
  "setHTMLUnsafe",
  "srcdoc",
  "write",
  "writeln",
];

// Paths are from the root of the checkout, where `make lint` runs this.
export default [
  js.configs.recommended,
  { ignores: [PAGE], languageOptions: { globals: globals.nodeBuiltin } },
  {
    files: [PAGE],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-eval": "error",
      "no-restricted-properties": [
        "error",
        ...MARKUP.map((property) => ({ property, message: "Use dom.js." })),
      ],
    },
  },
];
