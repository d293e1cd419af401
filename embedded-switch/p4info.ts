import { P4InfoMessage } from "../controlplane/p4runtime/messages.js";
import type { ActionLayout, Field, Layout } from "./compiler/layout.js";

/** The top byte of an ID tells the sort of object, and the rest is its index here. */
const PREFIXES = { action: 0x01, table: 0x02, header: 0x04, counter: 0x12, register: 0x16 } as const;
const EXACT = 2;
const TERNARY = 4;
const DEFAULT_ONLY = 2;

export const idOf = (sort: keyof typeof PREFIXES, index: number): number => PREFIXES[sort] * 2 ** 24 + index + 1;
export const indexOf = (sort: keyof typeof PREFIXES, id: number = 0): number => id - idOf(sort, 0);

/** The actions of all the tables that a control plane sees. */
export function visibleActions(layout: Layout): ActionLayout[] {
  const actions = layout.tables.flatMap((table) => (table.hidden ? [] : table.actions));
  return [...new Map(actions.map((action) => [action.name, action])).values()];
}

export function deriveP4Info(layout: Layout): Buffer {
  const actions = visibleActions(layout);
  const members = (fields: readonly Field[]) =>
    fields.map(({ name, bits }, index) => ({ id: index + 1, name, bitwidth: bits }));
  const preamble = (sort: keyof typeof PREFIXES, index: number, name: string) => ({ id: idOf(sort, index), name });
  return P4InfoMessage.encode({
    tables: [...layout.tables.entries()]
      .filter(([, table]) => !table.hidden)
      .map(([index, table]) => ({
        preamble: preamble("table", index, table.name),
        matchFields: members(table.keys).map((key, index) => ({
          ...key,
          matchType: table.keys[index]?.isTernary ? TERNARY : EXACT,
        })),
        actionRefs: table.actions.map(({ name, defaultOnly }) => ({
          id: idOf(
            "action",
            actions.findIndex((action) => action.name === name),
          ),
          scope: defaultOnly ? DEFAULT_ONLY : undefined,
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
