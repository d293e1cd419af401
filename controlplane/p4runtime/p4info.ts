/** A program's P4Info, indexed so that its tables, counters and other objects can be found by name or by ID. */
import { InputError, messageOf, quote } from "../../util/errors.js";
import { listChoices } from "../../util/suggestions.js";
import { MATCH_KINDS, P4InfoMessage } from "./messages.js";

export type MatchKind = (typeof MATCH_KINDS)[keyof typeof MATCH_KINDS];

/** Whether values are sent with no leading zero bytes, or with as many as it takes to fill their field. */
export type ByteStrings = "shortest" | "padded";

export interface Named {
  readonly id: number;
  readonly name: string;
}
/** A match field, an action parameter, or a field of a packet header. */
export interface FieldInfo extends Named {
  readonly bits: number;
  /** Present if the device wants this field's values at its full width. */
  readonly isPadded?: true;
}
export interface KeyInfo extends FieldInfo {
  /** Absent if the match kind is specific to an architecture. */
  readonly kind: MatchKind | undefined;
}
export interface ActionInfo extends Named {
  readonly params: readonly FieldInfo[];
}
export interface TableInfo extends Named {
  readonly keys: readonly KeyInfo[];
  readonly actions: Catalog<ActionInfo>;
  readonly size: number;
}
export interface CounterInfo extends Named {
  readonly size: number;
}
/** A counter that has one cell for each entry of a table. */
export interface DirectCounterInfo extends Named {
  readonly tableId: number;
}
export interface RegisterInfo extends Named, Pick<FieldInfo, "isPadded"> {
  readonly size: number;
  /** The width of a cell. It is absent unless the cell's type is `bit<W>`. */
  readonly bits: number | undefined;
}
/** The `packet_in` or `packet_out` header. */
export interface PacketHeaderInfo extends Named {
  readonly fields: readonly FieldInfo[];
}

/**
 * P4 objects of one kind, such as all the tables. A name may leave out its leading controls, as long as it stays
 * unambiguous.
 */
export class Catalog<Item extends Named> {
  readonly all: readonly Item[];
  readonly #kind: string;
  readonly #found = new Map<string | number, Item>();

  constructor(kind: string, all: readonly Item[]) {
    this.#kind = kind;
    this.all = all;
    for (const item of all) this.#found.set(item.id, item).set(item.name, item);
  }

  /** Throws unless exactly one object matches. The error lists the candidates, or the nearest of them if they are many. */
  get(nameOrId: string | number): Item {
    const known = this.#found.get(nameOrId);
    if (known) return known;
    if (typeof nameOrId === "number") throw new InputError(`no ${this.#kind} has the ID ${nameOrId}`);
    const matches = this.all.filter((item) => item.name.endsWith(`.${nameOrId}`));
    const names = (items: readonly Item[]): string =>
      listChoices(
        String(nameOrId),
        items.map((item) => item.name),
      );
    if (!matches[0])
      throw new InputError(`no ${this.#kind} is named ${quote(nameOrId)}; there are: ${names(this.all)}`);
    if (matches[1]) throw new InputError(`${quote(nameOrId)} could be more than one ${this.#kind}: ${names(matches)}`);
    this.#found.set(nameOrId, matches[0]);
    return matches[0];
  }
}

const named = (preamble: Partial<Named> = {}): Named => ({ id: preamble.id ?? 0, name: preamble.name ?? "" });

/** The names, IDs and widths in a serialised P4Info, as p4c writes to a `.bin` file. */
export class P4Info {
  readonly tables: Catalog<TableInfo>;
  readonly counters: Catalog<CounterInfo>;
  readonly directCounters: Catalog<DirectCounterInfo>;
  readonly registers: Catalog<RegisterInfo>;
  readonly packetHeaders: Catalog<PacketHeaderInfo>;

  constructor(serialised: Uint8Array, byteStrings: ByteStrings = "shortest") {
    const padding: Pick<FieldInfo, "isPadded"> = byteStrings === "padded" ? { isPadded: true } : {};
    const field = (member: Partial<Named> & { bitwidth?: number }): FieldInfo => ({
      ...named(member),
      ...padding,
      bits: member.bitwidth ?? 0,
    });
    let info: ReturnType<typeof P4InfoMessage.decode>;
    try {
      info = P4InfoMessage.decode(serialised);
    } catch (error) {
      throw new InputError(`this is not a binary P4Info (${messageOf(error)}); have p4c write it to a .bin file`);
    }
    const actions = new Catalog<ActionInfo>(
      "action",
      (info.actions ?? []).map(({ preamble, params = [] }) => ({ ...named(preamble), params: params.map(field) })),
    );
    this.tables = new Catalog(
      "table",
      (info.tables ?? []).map(({ preamble, matchFields = [], actionRefs = [], size }) => ({
        ...named(preamble),
        keys: matchFields.map((key) => ({
          ...field(key),
          kind: MATCH_KINDS[key.matchType as keyof typeof MATCH_KINDS],
        })),
        actions: new Catalog(
          `action of ${preamble?.name}`,
          actionRefs.map(({ id = 0 }) => actions.get(id)),
        ),
        size: Number(size ?? 0),
      })),
    );
    this.counters = new Catalog(
      "counter",
      (info.counters ?? []).map(({ preamble, size }) => ({ ...named(preamble), size: Number(size ?? 0) })),
    );
    this.directCounters = new Catalog(
      "direct counter",
      (info.directCounters ?? []).map(({ preamble, directTableId = 0 }) => ({
        ...named(preamble),
        tableId: directTableId,
      })),
    );
    this.registers = new Catalog(
      "register",
      (info.registers ?? []).map(({ preamble, typeSpec, size = 0 }) => ({
        ...named(preamble),
        ...padding,
        size,
        bits: typeSpec?.bitstring?.bit?.bitwidth,
      })),
    );
    this.packetHeaders = new Catalog(
      "controller header",
      (info.controllerPacketMetadata ?? []).map(({ preamble, metadata = [] }) => ({
        ...named(preamble),
        fields: metadata.map(field),
      })),
    );
  }
}
