/** What each part of the program costs, by the NetEC paper's model of a switch (its Table 1 and section 4.2). */

import { EPOCH_BITS, SEQ_BITS } from "../../protocol/wire.js";
import { roundFloatError } from "../../util/units.js";
import type { Profile } from "../profile/schema.js";
import { mirrorStateBytes } from "./mirroring.js";
import { proxyStateBytes } from "./proxy.js";
import { describeTables, entryBytes, senderBitmapBits } from "./tables.js";

/** How the payload of one pass is divided between the multiplication methods. */
export interface Split {
  /** Bytes that the switch multiplies by log/exp tables, which cost SRAM. */
  readonly tableBytes: number;
  /** Bytes that the switch multiplies by bitmatrix, which costs actions. */
  readonly bitmatrixBytes: number;
  /** Bytes that senders multiply, and the switch only adds. */
  readonly xorBytes: number;
}

/** A program's SRAM in bytes, by what it is used for. */
export interface SramUse {
  readonly matchTables: number;
  /** The registers that track which packet each slot holds and which senders have arrived, and other state. */
  readonly trackers: number;
  readonly logExpTables: number;
  /** The registers that hold the partial sums. */
  readonly slotArrays: number;
  readonly total: number;
}

/** Completes an `SramUse` by adding up its parts. */
export const withTotal = (parts: Omit<SramUse, "total">): SramUse => ({
  ...parts,
  total: parts.matchTables + parts.trackers + parts.logExpTables + parts.slotArrays,
});

/** A stamp is a task's epoch followed by a packet number. It identifies the packet that a slot is summing. */
const STAMP_BYTES = (EPOCH_BITS + SEQ_BITS) / 8;

/** The split of a program that only mirrors. */
export const NO_SPLIT: Split = { tableBytes: 0, bitmatrixBytes: 0, xorBytes: 0 };

/** Returns the payload bytes per pass. */
export function bytesOf(split: Split): number {
  return split.tableBytes + split.bitmatrixBytes + split.xorBytes;
}

/**
 * Returns the number of slots in one task's ring. By the paper's rule for explicit buffer size notification (EBSN),
 * a ring holds twice the packets in flight, and senders are offered half of it.
 */
export function ringSlots(rate: number, rtt: number, payloadBytes: number): number {
  return payloadBytes === 0 ? 0 : 2 * Math.max(1, Math.ceil(roundFloatError((rate * rtt) / payloadBytes)));
}

/** The SRAM and action costs of one profile's program, for any split. */
export class Costs {
  readonly profile: Profile;
  readonly symbolBytes: number;
  readonly passes: number;
  /** The size of one log or exp table. The paper rounds the 16-bit one to 130 KB. */
  readonly lookupTableBytes: number;
  /** The paper's Algorithm 1 takes an AND and log2(w) XOR folds per bit of a w-bit symbol. */
  readonly actionsPerSymbol: number;
  /** Indexed by the methods in use: 2 for tables, plus 1 for the bitmatrix. */
  readonly #matchTableBytes: number[];

  constructor(profile: Profile) {
    const { symbolBits } = profile.coding;
    this.profile = profile;
    this.symbolBytes = symbolBits / 8;
    this.passes = profile.packet.recirculations + 1;
    this.lookupTableBytes = symbolBits === 16 ? 130_000 : 256;
    this.actionsPerSymbol = symbolBits * (1 + Math.log2(symbolBits));
    // A sender's entry carries its coefficient once per method in use, so each combination has its own size.
    this.#matchTableBytes = [0, 1, 2, 3].map((methods) =>
      describeTables(profile, { tableBytes: methods & 2, bitmatrixBytes: methods & 1 }).reduce(
        (bytes, table) => bytes + table.size * entryBytes(table),
        0,
      ),
    );
  }

  /** C1: the max bytes per pass by table, given that every symbol needs its own log and exp table. */
  get tableLimit(): number {
    const { stages, sramPerStage } = this.profile.budget;
    return this.symbolBytes * Math.floor((stages * sramPerStage) / (2 * this.lookupTableBytes));
  }

  /** C2: the max bytes per pass by bitmatrix, given the actions of this many stages. */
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
    // Each cell (one pass of one slot) has a stamp and a bitmap of senders. Each task has one more stamp, for EBSN.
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
