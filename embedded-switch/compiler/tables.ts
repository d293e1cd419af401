import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { compileConstant, compileCount, compileValue, pathOf, stringOf } from "./expressions.js";
import { matchCondition } from "./keysets.js";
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
  const keys = table.keys.map(({ value, name, isTernary }) => {
    const subject = compileValue(scope, value);
    const { type, code } = subject;
    const label = name
      ? stringOf(name)
      : (pathOf(value) ?? (table.hidden ? "" : fail(value.at, "this key needs a @name")));
    return {
      type,
      subject,
      isTernary,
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

  // The first row that matches wins, which is a chain of conditions.
  const rows = keys.some(({ isTernary }) => isTernary) ? table.entries : undefined;
  if (rows && !table.hidden) unsupported(at, "constant ternary entries in a table that is not @hidden");
  const layout: TableLayout = {
    name: `${path}.${at.text}`,
    hidden: table.hidden,
    size: table.size ? compileCount(scope, table.size) : DEFAULT_SIZE,
    keys: keys.map(({ name, bits, isTernary }) => ({ name, bits, isTernary })),
    actions: actions.map((action) => action.layout),
    defaultCall: callOf(table.defaultCall ?? { kind: "name", at: noAction }),
    constantDefault: table.constantDefault,
    constantEntries: (rows ? undefined : table.entries)?.map(({ key, call }) => ({
      key: constants(scope, keys, key, call),
      call: callOf(call),
    })),
  };
  const cases = actions.map(({ routine }, index) => {
    const copies = routine.params.map((param, position) => `${param.code} = args[${position}];`);
    return `case ${index}: ${copies.join(" ")} ${routine.code}(); break;`;
  });
  const instance = `state.tables[${scope.output.layout.tables.push(layout) - 1}]`;
  const subjects = keys.map(({ subject }) => subject);
  const chain = rows?.map(({ key, call }) => {
    const { action, args } = callOf(call);
    const entry = scope.output.define(
      at,
      `${instance}.entryFor([], { action: ${action}, args: [${args.map((arg) => `${arg}n`)}] })`,
    );
    return `${matchCondition(scope, subjects, key, call.at)} ? ${entry} :`;
  });
  const lookup = `table.entries.get(${keys.map((key) => `String(${key.code})`).join(' + "," + ') || '""'})`;
  const ran = scope.output.define(at, "0", "let");
  const code = scope.output.define(
    at,
    `() => {
    const table = ${instance};
    const entry = ${chain ? `${chain.join("\n")} undefined` : lookup};
    const { action, args } = entry ?? table.defaultEntry;
    switch ((${ran} = action)) {\n${cases.join("\n")}\n}
    return entry !== undefined;
  }`,
  );
  scope.declare(at, { kind: "table", code, ran, actions: actions.map(({ text }) => text) });
}
