/** What each part of the program costs, by the NetEC paper's model of a switch (its Table 1 and section 4.2). */

import { EPOCH_BITS, SEQ_BITS } from "../../protocol/wire.js";
import { tidy } from "../../util/units.js";
import type { Profile } from "../profile/schema.js";
import { mirrorStateBytes } from "./mirroring.js";
import { proxyStateBytes } from "./proxy.js";
import { describeTables, entryBytes, senderBitmapBits } from "./tables.js";

/** The bytes of one pass, by the way they are multiplied. */
export interface Split {
  readonly tableBytes: number;
  readonly bitmatrixBytes: number;
  /** Bytes that senders multiply, and the switch only adds. */
  readonly xorBytes: number;
}

export interface SramUse {
  readonly matchTables: number;
  readonly trackers: number;
  readonly logExpTables: number;
  readonly slotArrays: number;
  readonly total: number;
}

export const withTotal = (parts: Omit<SramUse, "total">): SramUse => ({
  ...parts,
  total: parts.matchTables + parts.trackers + parts.logExpTables + parts.slotArrays,
});

const STAMP_BYTES = (EPOCH_BITS + SEQ_BITS) / 8;

/** The split of a program that only mirrors. */
export const NO_SPLIT: Split = { tableBytes: 0, bitmatrixBytes: 0, xorBytes: 0 };

export function bytesOf(split: Split): number {
  return split.tableBytes + split.bitmatrixBytes + split.xorBytes;
}

/** The EBSN rule: a ring holds twice the packets in flight, and senders are offered half of it. */
export function ringSlots(rate: number, rtt: number, payloadBytes: number): number {
  return payloadBytes === 0 ? 0 : 2 * Math.max(1, Math.ceil(tidy((rate * rtt) / payloadBytes)));
}

export class Costs {
  readonly profile: Profile;
  readonly symbolBytes: number;
  readonly passes: number;
  /** One log or exp table. The paper rounds the 16-bit one to 130 KB. */
  readonly lookupTableBytes: number;
  /** Algorithm 1 spends an AND and log2(w) folds on each bit of a symbol. */
  readonly actionsPerSymbol: number;
  readonly #matchTableBytes: number[];

  constructor(profile: Profile) {
    const { symbolBits } = profile.coding;
    this.profile = profile;
    this.symbolBytes = symbolBits / 8;
    this.passes = profile.packet.recirculations + 1;
    this.lookupTableBytes = symbolBits === 16 ? 130_000 : 256;
    this.actionsPerSymbol = symbolBits * (1 + Math.log2(symbolBits));
    // A sender's entry carries its coefficient once for each method in use: indexed by two bits, tables first.
    this.#matchTableBytes = [0, 1, 2, 3].map((methods) =>
      describeTables(profile, { tableBytes: methods & 2, bitmatrixBytes: methods & 1 }).reduce(
        (bytes, table) => bytes + table.size * entryBytes(table),
        0,
      ),
    );
  }

  /** C1: every symbol needs its own log and exp table. */
  get tableLimit(): number {
    const { stages, sramPerStage } = this.profile.budget;
    return this.symbolBytes * Math.floor((stages * sramPerStage) / (2 * this.lookupTableBytes));
  }

  /** C2, for a number of stages. */
  bitmatrixLimit(stages: number): number {
    const { actionsPerStage, vliwWidth } = this.profile.budget;
    return this.symbolBytes * Math.floor((stages * actionsPerStage * vliwWidth) / this.actionsPerSymbol);
  }

  slotsPerTask(split: Split): number {
    const { rate, rtt } = this.profile.workload;
    return ringSlots(rate, rtt, bytesOf(split) * this.passes);
  }

  sram(split: Split): SramUse {
    const { tasks } = this.profile.workload;
    const cells = tasks * this.slotsPerTask(split) * this.passes;
    const methods = (split.tableBytes > 0 ? 2 : 0) + (split.bitmatrixBytes > 0 ? 1 : 0);
    const matchTables = this.#matchTableBytes[methods] as number;
    // A stamp and a bitmap for each pass of each slot, and EBSN's stamp for each task.
    const trackers =
      cells * (STAMP_BYTES + senderBitmapBits(this.profile) / 8) +
      tasks * STAMP_BYTES +
      mirrorStateBytes(this.profile) +
      proxyStateBytes(this.profile, senderBitmapBits(this.profile));
    const logExpTables = (split.tableBytes / this.symbolBytes) * 2 * this.lookupTableBytes;
    const slotArrays = cells * bytesOf(split);
    return withTotal({ matchTables, trackers, logExpTables, slotArrays });
  }
}
