/** Compiles a table to a function that looks the key up, runs the action, and returns whether it hit. */
import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { compileConstant, compileCount, compileValue, pathOf, stringOf } from "./expressions.js";
import { matchCondition } from "./keysets.js";
import type { ActionCall, TableLayout } from "./layout.js";
import { fail, type Token, unsupported } from "./lexer.js";
import type { Routine, Scope, Type, Value } from "./scope.js";
import type { Expression, Table } from "./syntax.js";
import { widthOf } from "./values.js";

/** p4c's size for a table that gives none. */
const DEFAULT_SIZE = 1024;

interface Key {
  readonly value: Value;
  readonly layout: TableLayout["keys"][number];
}

interface TableAction {
  /** The name in the source, without the control's path. */
  readonly name: string;
  readonly routine: Routine;
  readonly layout: TableLayout["actions"][number];
}

/** Evaluates one constant per expected type: the arguments of an action, or the key of an entry. */
function compileConstants(
  scope: Scope,
  expected: readonly { type: Type }[],
  values: readonly Expression[],
  at: Token,
): bigint[] {
  if (expected.length !== values.length) fail(at, `expected ${expected.length} values, not ${values.length}`);
  return values.map((value, index) => compileConstant(scope, item(expected, index).type, value));
}

function compileKeys(scope: Scope, table: Table): Key[] {
  return table.keys.map(({ value: expression, name: annotation, isTernary }) => {
    const value = compileValue(scope, expression);
    const name = annotation ? stringOf(annotation) : pathOf(expression);
    if (name === undefined && !table.hidden) fail(expression.at, "this key needs a @name");
    const bits = value.type.kind === "bool" ? 1 : widthOf(value.type, expression.at);
    return { value, layout: { name: name ?? "", bits, isTernary } };
  });
}

/** A table with no default action of its own has `NoAction`, whether or not it lists it. */
function resolveActions(scope: Scope, table: Table, noAction: Token): TableAction[] {
  const listed = [...table.actions];
  const listsNoAction = listed.some(({ at }) => at.text === noAction.text);
  if (!table.defaultCall && !listsNoAction) listed.push({ at: noAction, defaultOnly: true });
  return listed.map(({ at, defaultOnly }) => {
    const { routine, layout } = scope.get(at, "action");
    if (!layout) unsupported(at, "a table's action with directed parameters");
    return { name: at.text, routine, layout: { ...layout, defaultOnly } };
  });
}

function compileActionCall(scope: Scope, actions: readonly TableAction[], call: Expression): ActionCall {
  const action = actions.findIndex(({ name }) => name === call.at.text);
  if (action < 0) fail(call.at, `${quote(call.at.text)} is not one of the table's actions`);
  const args = call.kind === "call" ? call.args : [];
  return { action, args: compileConstants(scope, item(actions, action).routine.params, args, call.at) };
}

/** Returns the code that finds the entry in the table's map, whose keys are decimal values joined by commas. */
function exactLookup(keys: readonly Key[]): string {
  const parts = keys.map(({ value }) => `String(${value.type.kind === "bool" ? "+" : ""}${value.code})`);
  return `table.entries.get(${parts.join(' + "," + ') || '""'})`;
}

/** Declares a table and adds it to the program's layout. `path` is the P4Info name of the control that holds it. */
export function declareTable(scope: Scope, table: Table, path: string): void {
  const { at } = table;
  const keys = compileKeys(scope, table);
  const keyValues = keys.map(({ value }) => value);
  const noAction = { ...at, text: "NoAction" };
  const actions = resolveActions(scope, table, noAction);

  const hasTernaryKey = keys.some(({ layout }) => layout.isTernary);
  const ternaryEntries = hasTernaryKey ? table.entries : undefined;
  const exactEntries = hasTernaryKey ? undefined : table.entries;
  if (ternaryEntries && !table.hidden) unsupported(at, "constant ternary entries in a table that is not @hidden");
  const tableIndex = scope.output.layout.tables.length;
  scope.output.layout.tables.push({
    name: `${path}.${at.text}`,
    hidden: table.hidden,
    size: table.size ? compileCount(scope, table.size) : DEFAULT_SIZE,
    keys: keys.map(({ layout }) => layout),
    actions: actions.map(({ layout }) => layout),
    defaultCall: compileActionCall(scope, actions, table.defaultCall ?? { kind: "name", at: noAction }),
    constantDefault: table.constantDefault,
    constantEntries: exactEntries?.map(({ key, call }) => ({
      key: compileConstants(scope, keyValues, key, call.at),
      call: compileActionCall(scope, actions, call),
    })),
  });
  const instance = `state.tables[${tableIndex}]`;

  // The first constant ternary entry that matches wins, so these become a chain of conditional expressions.
  const conditions = ternaryEntries?.map(({ key, call }) => {
    const { action, args } = compileActionCall(scope, actions, call);
    const literals = args.map((arg) => `${arg}n`);
    const entry = scope.output.define(
      at,
      `${instance}.entryFor([], { action: ${action}, args: [${literals.join()}] })`,
    );
    return `${matchCondition(scope, keyValues, key, call.at)} ? ${entry} :`;
  });
  const lookup = conditions ? `${conditions.join("\n")} undefined` : exactLookup(keys);
  const cases = actions.map(({ routine }, index) => {
    const copies = routine.params.map((param, position) => `${param.code} = args[${position}];`);
    return `case ${index}: ${copies.join(" ")} ${routine.code}(); break;`;
  });
  const actionRun = scope.output.define(at, "0", "let");
  const code = scope.output.define(
    at,
    `() => {
    const table = ${instance};
    const entry = ${lookup};
    const { action, args } = entry ?? table.defaultEntry;
    switch ((${actionRun} = action)) {\n${cases.join("\n")}\n}
    return entry !== undefined;
  }`,
  );
  scope.declare(at, { kind: "table", code, actionRun, actions: actions.map(({ name }) => name) });
}
