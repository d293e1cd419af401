/** Builds the P4Info of a compiled program, and maps between its IDs and indexes in the program's layout. */
import { P4InfoMessage } from "../controlplane/p4runtime/messages.js";
import type { ActionLayout, Field, Layout } from "./compiler/layout.js";

/** The top byte of an ID gives the kind of object. The rest is its index in the layout, plus 1. */
const ID_PREFIXES = { action: 0x01, table: 0x02, header: 0x04, counter: 0x12, register: 0x16 } as const;
type ObjectKind = keyof typeof ID_PREFIXES;

const MATCH_TYPE_EXACT = 2;
const MATCH_TYPE_TERNARY = 4;
const SCOPE_DEFAULT_ONLY = 2;

/** The P4Info ID of the object at an index. */
export const idOf = (kind: ObjectKind, index: number): number => ID_PREFIXES[kind] * 2 ** 24 + index + 1;
/** The inverse of `idOf`. An ID of another kind gives an index that is out of range. */
export const indexOf = (kind: ObjectKind, id: number = 0): number => id - idOf(kind, 0);

/** Lists the actions of all tables that are not hidden, each once. */
export function visibleActions(layout: Layout): ActionLayout[] {
  const actions = layout.tables.flatMap((table) => (table.hidden ? [] : table.actions));
  return [...new Map(actions.map((action) => [action.name, action])).values()];
}

/** Returns the P4Info ID of an action, given the program's `visibleActions`. */
export function actionIdOf(actions: readonly ActionLayout[], name: string): number {
  const index = actions.findIndex((action) => action.name === name);
  return idOf("action", index);
}

/** Returns the P4Info as an encoded protobuf message. */
export function deriveP4Info(layout: Layout): Buffer {
  const actions = visibleActions(layout);
  const members = (fields: readonly Field[]) =>
    fields.map(({ name, bits }, index) => ({ id: index + 1, name, bitwidth: bits }));
  const preamble = (kind: ObjectKind, index: number, name: string) => ({ id: idOf(kind, index), name });
  return P4InfoMessage.encode({
    tables: [...layout.tables.entries()]
      .filter(([, table]) => !table.hidden)
      .map(([index, table]) => ({
        preamble: preamble("table", index, table.name),
        matchFields: members(table.keys).map((key, index) => ({
          ...key,
          matchType: table.keys[index]?.isTernary ? MATCH_TYPE_TERNARY : MATCH_TYPE_EXACT,
        })),
        actionRefs: table.actions.map(({ name, defaultOnly }) => ({
          id: actionIdOf(actions, name),
          scope: defaultOnly ? SCOPE_DEFAULT_ONLY : undefined,
        })),
        size: BigInt(table.size),
      })),
    actions: actions.map(({ name, params }, index) => ({
      preamble: preamble("action", index, name),
      params: members(params),
    })),
    counters: layout.counters.map(({ name, size }, index) => ({
      preamble: preamble("counter", index, name),
      size: BigInt(size),
    })),
    controllerPacketMetadata: layout.controllerHeaders.map(({ name, fields }, index) => ({
      preamble: preamble("header", index, name),
      metadata: members(fields),
    })),
    registers: layout.registers.map(({ name, bits, size }, index) => ({
      preamble: preamble("register", index, name),
      typeSpec: { bitstring: { bit: { bitwidth: bits } } },
      size,
    })),
  });
}
