import { at as item } from "../../../core/arrays.js";
import { quote } from "../../../core/errors.js";
import { compileConstant, compileCount, compileValue, pathOf, stringOf } from "./expressions.js";
import type { ActionCall, TableLayout } from "./layout.js";
import { fail, unsupported } from "./lexer.js";
import type { Scope, Type } from "./scope.js";
import type { Expression, Table } from "./syntax.js";
import { widthOf } from "./values.js";

/** p4c's size for a table that gives none. */
const DEFAULT_SIZE = 1024;

function constants(
  scope: Scope,
  types: readonly { type: Type }[],
  values: readonly Expression[],
  where: Expression,
): bigint[] {
  if (types.length !== values.length) fail(where.at, `expected ${types.length} values, not ${values.length}`);
  return values.map((value, index) => compileConstant(scope, item(types, index).type, value));
}

export function declareTable(scope: Scope, table: Table, path: string): void {
  const { at } = table;
  if (table.keys.length === 0) unsupported(at, "a table with no key");
  const keys = table.keys.map(({ value, name }) => {
    const { type, code } = compileValue(scope, value);
    const label = name ? stringOf(name) : (pathOf(value) ?? fail(value.at, "this key needs a @name"));
    return {
      type,
      code: type.kind === "bool" ? `+${code}` : code,
      name: label,
      bits: type.kind === "bool" ? 1 : widthOf(type, value.at),
    };
  });

  // With no default of its own, a table has NoAction, whether or not it lists it.
  const noAction = { ...at, text: "NoAction" };
  const isImplied = !table.defaultCall && !table.actions.some((action) => action.at.text === noAction.text);
  const actions = [...table.actions, ...(isImplied ? [{ at: noAction, defaultOnly: true }] : [])].map(
    ({ at, defaultOnly }) => {
      const { routine, layout } = scope.get(at, "action");
      return {
        text: at.text,
        routine,
        layout: { ...(layout ?? unsupported(at, "a table's action with directed parameters")), defaultOnly },
      };
    },
  );
  const callOf = (call: Expression): ActionCall => {
    const action = actions.findIndex(({ text }) => text === call.at.text);
    if (action < 0) fail(call.at, `${quote(call.at.text)} is not one of the table's actions`);
    return {
      action,
      args: constants(scope, item(actions, action).routine.params, call.kind === "call" ? call.args : [], call),
    };
  };

  const layout: TableLayout = {
    name: `${path}.${at.text}`,
    hidden: table.hidden,
    size: table.size ? compileCount(scope, table.size) : DEFAULT_SIZE,
    keys: keys.map(({ name, bits }) => ({ name, bits })),
    actions: actions.map((action) => action.layout),
    defaultCall: callOf(table.defaultCall ?? { kind: "name", at: noAction }),
    constantDefault: table.constantDefault,
    constantEntries: table.entries?.map(({ key, call }) => ({
      key: constants(scope, keys, key, call),
      call: callOf(call),
    })),
  };
  const cases = actions.map(({ routine }, index) => {
    const copies = routine.params.map((param, position) => `${param.code} = args[${position}];`);
    return `case ${index}: ${copies.join(" ")} ${routine.code}(); break;`;
  });
  const code = scope.output.define(
    at,
    `() => {
    const table = state.tables[${scope.output.layout.tables.push(layout) - 1}];
    const entry = table.entries.get(${keys.map((key) => `String(${key.code})`).join(' + "," + ')});
    const { action, args } = entry ?? table.defaultEntry;
    switch (action) {\n${cases.join("\n")}\n}
    return entry !== undefined;
  }`,
  );
  scope.declare(at, { kind: "table", code });
}
