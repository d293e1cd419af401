/** The profile setting that each short name in `LINES` stands for. */
const SHORT_NAMES: Readonly<Record<string, string>> = {
  multiply: "coding.multiply",
  bits: "coding.symbolBits",
  senders: "coding.maxSenders",
  stages: "budget.stages",
  sram: "budget.sramPerStage",
  recirculations: "packet.recirculations",
  tasks: "workload.tasks",
  rate: "workload.rate",
  pipelines: "features.mirrorPipelines",
};

/** Every method and both fields on both chips, with whole and partial budgets, few and many tasks, and mirroring. */
const LINES = `
tofino
tofino multiply=table
tofino multiply=bitmatrix
tofino multiply=sender
tofino multiply=table bits=16
tofino multiply=bitmatrix bits=16 tasks=4
tofino multiply=both bits=16
tofino stages=10 sram=1MB
tofino stages=8 tasks=8
tofino stages=7 tasks=4 recirculations=0
tofino sram=512KiB tasks=6
tofino multiply=table tasks=5 rate=1GB/s
tofino multiply=table recirculations=3 stages=9
tofino multiply=table bits=16 sram=800KB tasks=4
tofino multiply=bitmatrix recirculations=3 senders=32 tasks=8
tofino multiply=sender recirculations=0 tasks=64
tofino multiply=sender recirculations=2
tofino multiply=sender recirculations=3 sram=640KB
tofino multiply=sender stages=7 tasks=500 rate=10Mbit/s senders=16
tofino multiply=sender stages=9 tasks=2 rate=1GB/s bits=16
tofino2
tofino2 multiply=bitmatrix
tofino2 multiply=sender
tofino2 multiply=sender recirculations=0
tofino2 multiply=table bits=16
tofino2 multiply=bitmatrix bits=16 tasks=4
tofino2 multiply=both stages=13
tofino2 stages=10 sram=1MB
tofino2 stages=7 tasks=4 recirculations=0 senders=32
tofino2 multiply=table stages=12 sram=512KiB tasks=6 recirculations=2
tofino2 multiply=sender stages=12 recirculations=3
tofino2 multiply=sender stages=8 tasks=200 rate=20Mbit/s
tofino pipelines=64
tofino multiply=sender pipelines=1000
tofino multiply=bitmatrix pipelines=16
tofino multiply=table bits=16 stages=9 tasks=4 pipelines=256
tofino tasks=0 pipelines=1000
tofino2 multiply=sender recirculations=0 pipelines=64
tofino2 stages=10 sram=1MB pipelines=500
tofino2 tasks=0 pipelines=64
tofino2 recirculations=3 pipelines=64
tofino2 recirculations=2 stages=16 senders=32 tasks=8
tofino2 multiply=sender recirculations=3
tofino recirculations=3
tofino recirculations=0
tofino multiply=sender recirculations=3
tofino multiply=sender recirculations=3 senders=32 pipelines=64`;

/** One row of the sweep: a built-in profile, and the settings that override it. */
export interface SweepProfile {
  readonly name: string;
  /** The settings with their short names, as the report shows them. */
  readonly brief: string;
  readonly settings: readonly string[];
}

export const SWEEP: readonly SweepProfile[] = LINES.trim()
  .split("\n")
  .map((line) => {
    const [name = "", ...briefs] = line.split(" ");
    return {
      name,
      brief: briefs.join(" "),
      settings: briefs.map((brief) => brief.replace(/^\w+/, (key) => SHORT_NAMES[key] ?? key)),
    };
  });
