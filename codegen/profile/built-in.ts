import type { Profile } from "./schema.js";

const features: Profile["features"] = { tcpProxy: false, mirrorPipelines: 0 };
const unpinned = { tableBytes: "auto", bitmatrixBytes: "auto" } as const;

/** BMv2 has no real stages, so this budget is generous, and the MTU is what limits the payload. */
const bmv2: Profile = {
  target: "bmv2",
  budget: { stages: 32, sramPerStage: 8e6, actionsPerStage: 128, vliwWidth: 16, parsableBytes: 2048 },
  coding: { symbolBits: 8, multiply: "auto", maxSenders: 16, ...unpinned },
  packet: { mtu: 1500, recirculations: 0 },
  workload: { tasks: 64, rate: 12.5e6, rtt: 4e-3 },
  features,
};

/** The setup in Table 1 and section 5.3 of the NetEC paper, with as many tasks as fit beside its log/exp tables. */
const paper: Profile = {
  target: "bmv2",
  budget: { stages: 12, sramPerStage: 2e6, actionsPerStage: 128, vliwWidth: 16, parsableBytes: 512 },
  coding: { symbolBits: 16, multiply: "both", maxSenders: 10, tableBytes: 160, bitmatrixBytes: 140 },
  packet: { mtu: 1500, recirculations: 1 },
  workload: { tasks: 6, rate: 1e9, rtt: 250e-6 },
  features,
};

/** A Tofino's registers cannot hold sixteen of the paper's 500 KB slot arrays, so these tasks run at 1 Gbit/s. */
const tofino: Profile = {
  ...paper,
  target: "tofino",
  budget: { ...paper.budget, sramPerStage: 80 * 16 * 1024 },
  coding: { symbolBits: 8, multiply: "auto", maxSenders: 10, ...unpinned },
  workload: { ...paper.workload, tasks: 16, rate: 125e6 },
};

const tofino2: Profile = { ...tofino, target: "tofino2", budget: { ...tofino.budget, stages: 20 } };

/** The profiles that `--profile` and `extends` accept by name. */
export const BUILT_IN_PROFILES: ReadonlyMap<string, Profile> = new Map(
  Object.entries({ bmv2, paper, tofino, tofino2 }),
);
export const DEFAULT_PROFILE = "bmv2";
