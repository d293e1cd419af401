/** Holds the controller's modules and its generated types to the P4 templates. */
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { LOOKUP_TABLES, renderTableTypes } from "../../codegen/emit/table-types.js";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const TEMPLATES = join(HERE, "../../p4-templates");

/** The tables that a controller can write: those with a key, and with no `const entries`. */
function writableTablesIn(source) {
  const tables = [...source.matchAll(/\btable (\S+) \{$(.*?)^ {4}\}/gms)];
  assert.equal(tables.length, source.match(/^[^/\n]*\btable \S+\s*\{/gm)?.length ?? 0, "a table is laid out unusually");
  return tables.filter(([, , body]) => /\bkey =/.test(body) && !body.includes("const entries")).map(([, name]) => name);
}

const writable = readdirSync(TEMPLATES, { recursive: true })
  .filter((template) => template.endsWith(".p4.hbs"))
  .flatMap((template) => {
    const tables = writableTablesIn(readFileSync(join(TEMPLATES, template), "utf8"));
    return tables.map((table) => ({ template, table }));
  });

test("every template with a table for the controller to write has a module of the same name", () => {
  assert.ok(writable.some(({ table }) => table === "forwarding"));
  for (const { template, table } of writable) {
    const module = `${basename(template, ".p4.hbs")}.ts`;
    const path = join(HERE, module);
    assert.ok(existsSync(path), `${template} declares the table ${table}, so add controlplane/switch/${module}`);
    const name = table.replace("{{index}}", "");
    assert.match(readFileSync(path, "utf8"), new RegExp(`["\`]${name}`), `${module} never names the table ${table}`);
  }
});

test("the generated types have exactly the tables that the controller can write", () => {
  const typed = [...renderTableTypes().matchAll(/^ {2}(?:\[name: `)?(\w+)\S*: \{$/gm)].map(([, name]) => name);
  const declared = writable.map(({ table }) => table.replace("{{index}}", ""));
  assert.deepEqual(new Set(typed), new Set(declared));
});

test("the description of a Tofino's log and exp tables uses the template's names", () => {
  const template = readFileSync(join(TEMPLATES, "tna/repair/table-multiplier.p4.hbs"), "utf8");
  const source = template.replaceAll("{{index}}", "0");
  for (const { keys, actions } of LOOKUP_TABLES) {
    for (const key of Object.keys(keys)) assert.ok(source.includes(`@name("${key}")`), key);
    for (const [action, params] of Object.entries(actions)) {
      const signature = Object.keys(params).map((param) => `\\w+ ${param}`);
      assert.match(source, new RegExp(`action ${action}\\(${signature.join(", ")}\\)`));
    }
  }
});
