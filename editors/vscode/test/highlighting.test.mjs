// Runs the grammar in the TextMate engine that VS Code itself uses.

import assert from "node:assert/strict";
import { readFileSync, readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { test } from "node:test";

import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";

/** @param {string} path */
const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

await oniguruma.loadWASM(readFileSync(createRequire(import.meta.url).resolve("vscode-oniguruma/release/onig.wasm")));
const registry = new textmate.Registry({
  onigLib: Promise.resolve(oniguruma),
  loadGrammar: async () => textmate.parseRawGrammar(read("../syntaxes/msd.tmLanguage.json"), "msd.json"),
});
const grammar = await registry.loadGrammar("source.msd");

/**
 * Each piece of a line with its innermost scope.
 * @param {string} line
 */
function pieces(line) {
  assert.ok(grammar);
  return grammar.tokenizeLine(line, textmate.INITIAL).tokens.map((token) => ({
    text: line.slice(token.startIndex, token.endIndex),
    scope: token.scopes.at(-1) ?? "",
  }));
}

/** @type {[string, Record<string, string>][]} */
const CASES = [
  ["param θ_0 = 47e-6  # rad", { param: "storage", θ_0: "variable", "47e-6": "constant.numeric", "# rad": "comment" }],
  ["state x[i in 1..n] = .5", { in: "keyword.control", 1: "constant", "..": "keyword.operator", ".5": "constant" }],
  ["mode low { cost x; let y = 2 }", { low: "entity.name.type", cost: "keyword.other", let: "storage" }],
  ["final require x1 ≤ pi", { final: "keyword", require: "keyword", x1: "variable", "≤": "keyword", pi: "constant" }],
  ['table p = hold("a # b.csv", 1, 2)', { p: "entity.name.function", hold: "support", '"a # b.csv"': "string" }],
  ["input u in [0, 1] near 0.5", { input: "storage", near: "keyword" }],
  ["x′ = sin(t) * price(t)", { "′": "keyword.operator.derivative", sin: "support", t: "constant", price: "entity" }],
  ["periodic", { periodic: "keyword" }],
  // A keyword is special only where a statement starts.
  ["state cost = 0", { cost: "variable" }],
  ["cost' = 2 * start + near", { cost: "variable", start: "variable", near: "variable" }],
  ["input[2]' = 1", { input: "variable" }],
  ["    slot * 2)", { slot: "variable" }],
  ["cost near + 1", { near: "variable" }],
  ["costs + inner + sinus(2)", { costs: "variable", inner: "variable", sinus: "entity" }],
];

for (const [line, wanted] of CASES) {
  test(line, () => {
    for (const [text, scope] of Object.entries(wanted)) {
      const found = pieces(line).find((piece) => piece.text === text)?.scope;
      assert.ok(found?.startsWith(scope), `${text} is ${found}, not ${scope}`);
    }
  });
}

test("every word of every bundled model has a scope, and each statement's keyword is one", () => {
  const models = readdirSync(new URL("../../../models", import.meta.url)).filter((name) => name.endsWith(".msd"));
  assert.ok(models.length > 20);
  for (const line of models.flatMap((name) => read(`../../../models/${name}`).split("\n"))) {
    const all = pieces(line);
    assert.deepEqual(all.filter(({ text, scope }) => scope === "source.msd" && /[^\s()[\]{},;]/.test(text)), [], line);
    if (/^\w+ /.test(line)) {
      assert.match(all[0].scope, /^(keyword|storage)/, line);
    }
  }
});
