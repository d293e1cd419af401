import type { Usage } from "../tofino/resources.js";
import { bytesOf, type Costs, type Split } from "./costs.js";

/** What one stage holds. */
export interface Stage {
  readonly matchTableBytes: number;
  readonly trackerBytes: number;
  readonly logTables: number;
  readonly expTables: number;
  readonly bitmatrixActions: number;
  readonly slotBytes: number;
  readonly sramBytes: number;
  /** On a Tofino. */
  readonly chip?: Usage;
}

/**
 * Fills stages in pipeline order, and returns how many the split needs. An exp table follows its log table, and a
 * symbol's sums follow both its product and the trackers. Lookup tables are whole; arrays divide between stages.
 * The caller has checked that a lookup table fits in a stage and that there are actions for the bitmatrix.
 * The search runs this many thousand times, so it builds a stage's record only for a caller that wants it.
 */
export function place(costs: Costs, split: Split, record?: (stage: Stage) => void): number {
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
    record?.({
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
