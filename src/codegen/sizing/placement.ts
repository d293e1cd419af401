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
}

/**
 * Fills stages in pipeline order, and takes as many as the split needs. An exp table follows its log table, and a
 * symbol's sums follow both its product and the trackers. Lookup tables are whole; arrays divide between stages.
 * The caller has checked that a lookup table fits in a stage and that there are actions for the bitmatrix.
 */
export function place(costs: Costs, split: Split): Stage[] {
  const { sramPerStage, actionsPerStage, vliwWidth } = costs.profile.budget;
  const sram = costs.sram(split);
  const tableSymbols = split.tableBytes / costs.symbolBytes;
  const actions = Math.ceil(((split.bitmatrixBytes / costs.symbolBytes) * costs.actionsPerSymbol) / vliwWidth);
  const slotBytesPerByte = sram.slotArrays / bytesOf(split);
  const placed = { match: 0, trackers: 0, logs: 0, exps: 0, actions: 0, slots: 0 };
  const stages: Stage[] = [];

  while (placed.slots < sram.slotArrays) {
    const before = { ...placed };
    let free = sramPerStage;
    const take = (part: keyof typeof placed, available: number, unitBytes: number): number => {
      const units = Math.min(available - placed[part], Math.floor(free / unitBytes));
      placed[part] += units;
      free -= units * unitBytes;
      return units;
    };
    const productBytes =
      split.xorBytes +
      before.exps * costs.symbolBytes +
      Math.min(split.bitmatrixBytes, costs.bitmatrixLimit(stages.length));
    const summedBytes =
      before.trackers === sram.trackers ? Math.min(productBytes, costs.sumLimit(stages.length + 1)) : 0;
    placed.actions = Math.min(actions, placed.actions + actionsPerStage);
    stages.push({
      matchTableBytes: take("match", sram.matchTables, 1),
      trackerBytes: take("trackers", sram.trackers, 1),
      logTables: take("logs", tableSymbols, costs.lookupTableBytes),
      expTables: take("exps", before.logs, costs.lookupTableBytes),
      bitmatrixActions: placed.actions - before.actions,
      slotBytes: take("slots", summedBytes * slotBytesPerByte, 1),
      sramBytes: sramPerStage - free,
    });
  }
  return stages;
}
