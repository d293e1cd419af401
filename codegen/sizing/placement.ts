import type { StageUsage } from "../tofino/resources.js";
import { bytesOf, type Costs, type Split } from "./costs.js";

/** What one pipeline stage holds. */
export interface Stage {
  readonly matchTableBytes: number;
  readonly trackerBytes: number;
  readonly logTables: number;
  readonly expTables: number;
  readonly bitmatrixActions: number;
  /** SRAM for slot arrays, which hold the partial sums. */
  readonly slotBytes: number;
  /** The stage's total SRAM. */
  readonly sramBytes: number;
  /** The stage's hardware resources. Only a Tofino's stages have this. */
  readonly chip?: StageUsage;
}

/**
 * Places a split in the stages of the paper's model, in pipeline order, and returns how many stages it needs.
 *
 * An exp table must come after its log table, and a symbol's sums after both its product and the progress trackers.
 * A lookup table must lie within one stage, but register arrays may span stages. The caller must have checked that a
 * lookup table fits in a stage and that there are actions for the bitmatrix.
 *
 * A search calls this thousands of times, so a `Stage` is built only if the caller passes `onStage`.
 */
export function placeInStages(costs: Costs, split: Split, onStage?: (stage: Stage) => void): number {
  const { sramPerStage, actionsPerStage, vliwWidth } = costs.profile.budget;
  const { symbolBytes, lookupTableBytes } = costs;
  const sram = costs.sram(split);
  const tableSymbols = split.tableBytes / symbolBytes;
  const actions = Math.ceil(((split.bitmatrixBytes / symbolBytes) * costs.actionsPerSymbol) / vliwWidth);
  const slotBytesPerByte = sram.slotArrays / (bytesOf(split) || 1);
  const placed = { match: 0, trackers: 0, logs: 0, exps: 0, slots: 0 };

  let stages = 0;
  for (; placed.slots < sram.slotArrays || placed.trackers < sram.trackers; stages++) {
    const productBytes =
      split.xorBytes + placed.exps * symbolBytes + Math.min(split.bitmatrixBytes, costs.bitmatrixLimit(stages));
    const summedBytes = placed.trackers === sram.trackers ? productBytes : 0;

    let free = sramPerStage;
    const matchTableBytes = Math.min(free, sram.matchTables - placed.match);
    free -= matchTableBytes;
    const trackerBytes = Math.min(free, sram.trackers - placed.trackers);
    free -= trackerBytes;
    const tables = Math.floor(free / lookupTableBytes);
    const logTables = Math.min(tables, tableSymbols - placed.logs);
    const expTables = Math.min(tables - logTables, placed.logs - placed.exps);
    free -= (logTables + expTables) * lookupTableBytes;
    const slotBytes = Math.min(free, summedBytes * slotBytesPerByte - placed.slots);

    placed.match += matchTableBytes;
    placed.trackers += trackerBytes;
    placed.logs += logTables;
    placed.exps += expTables;
    placed.slots += slotBytes;
    onStage?.({
      matchTableBytes,
      trackerBytes,
      logTables,
      expTables,
      bitmatrixActions: Math.max(0, Math.min(actionsPerStage, actions - stages * actionsPerStage)),
      slotBytes,
      sramBytes: sramPerStage - free + slotBytes,
    });
  }
  return stages;
}
