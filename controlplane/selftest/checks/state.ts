/** The checks of what the switch remembers between packets: senders, laps, tasks, pipes and windows. */
import { decodePacket, Kind } from "../../../protocol/wire.js";
import { range } from "../../../util/arrays.js";
import { type Check, Finding } from "../check.js";
import { expectCounts, expectEnding, expectSums } from "../expectations.js";
import type { TestHost } from "../hosts.js";
import { hasPairs, nonzeroSymbol, oneWordPerAlu, type Region, wholePayload } from "../payloads.js";
import { type Bench, Trial, type TrialSpec } from "../trial.js";
import { addition, logarithmWrap } from "./arithmetic.js";
import { ackMulticast } from "./path.js";

const TWO_SENDERS: TrialSpec = { coefficients: [1, 1] };
const SIGN_BIT = 2 ** 31;
const LARGEST_WINDOW = 2 ** 32 - 1;

/** Runs an experiment with two senders, from an unused packet number. It leaves the pairs to their own check. */
function withTwoSenders(experiment: (trial: Trial, seq: number, region: Region) => Promise<void>): Check["run"] {
  return (bench) =>
    Trial.run(bench, TWO_SENDERS, (trial) => experiment(trial, bench.nextSeq, oneWordPerAlu(bench.manifest)));
}

async function sendDuplicate(trial: Trial, seq: number, region: Region): Promise<void> {
  await expectEnding(trial, 0, [seq], "absorbed");
  await expectEnding(trial, 0, [seq], "duplicate");
  await expectEnding(trial, 1, [seq], "result", region);
}

async function sendAgainWhenFinished(trial: Trial, seq: number, region: Region): Promise<void> {
  await expectSums(trial, [seq], region);
  await expectEnding(trial, 0, [seq], "result", region);
}

/** Sums in the ring's last slot and its first, and then in both again one lap later. */
async function wrapAround(trial: Trial, seq: number, region: Region): Promise<void> {
  const { slots } = trial.task;
  const lapStart = (Math.floor(seq / slots) + 1) * slots;
  for (const first of [lapStart, lapStart + slots]) await expectSums(trial, [first - 1, first], region);
}

/** Opens a slot for `seq` and then for its next lap, after which the older packet must be refused. */
async function sendStalePacket(trial: Trial, seq: number, region: Region): Promise<void> {
  const nextLap = seq + trial.task.slots;
  await expectEnding(trial, 0, [seq], "absorbed");
  await expectEnding(trial, 0, [nextLap], "absorbed");
  await expectEnding(trial, 1, [seq], "stale");
  await expectEnding(trial, 1, [nextLap], "result", region);
}

const duplicates: Check = {
  name: "duplicates",
  assumption: "A sender's packet is added once, however often it arrives.",
  advice: "See the bitmap of senders, and the verdict table, in progress-tracker.p4.",
  needs: [addition],
  run: withTwoSenders(sendDuplicate),
};

const resending: Check = {
  name: "resending",
  assumption: "A finished sum stays in its slot, and a retransmission sends it again.",
  advice: "In aggregator.p4, a packet that adds nothing must still read the stored sum.",
  needs: [duplicates],
  run: withTwoSenders(sendAgainWhenFinished),
};

const allSenders: Check = {
  name: "all-senders",
  assumption: "In a task with the most senders, each has its own bit and its own coefficient.",
  advice: "See the senders table in admission.p4, and the width of the bitmap in progress-tracker.p4.",
  needs: [resending, logarithmWrap],
  run(bench) {
    const { manifest } = bench;
    const senders = range(manifest.maxSenders);
    const coefficients = senders.map((sender) => nonzeroSymbol(manifest, sender + 1));
    const seqs = [bench.nextSeq];
    return Trial.run(bench, { coefficients }, async (trial) => {
      await expectSums(trial, seqs, oneWordPerAlu(manifest));
      // A sender whose bit had been lost would now be added a second time.
      for (const sender of senders) await expectEnding(trial, sender, seqs, "result", oneWordPerAlu(manifest));
    });
  },
};

const ringWrap: Check = {
  name: "ring-wrap",
  assumption: "The ring reaches the registers' last slot, and a later lap overwrites a slot's sum and bitmap.",
  advice: "Check the registers' sizes, and the overwriting in progress-tracker.p4 and aggregator.p4.",
  needs: [addition],
  run: withTwoSenders(wrapAround),
};

const stalePackets: Check = {
  name: "stale-packets",
  assumption: "A packet from an earlier lap is dropped, and leaves the slot as it is.",
  advice: "See the comparison of packet numbers in progress-tracker.p4. On a Tofino it is a saturating subtraction.",
  needs: [ringWrap],
  run: withTwoSenders(sendStalePacket),
};

const newTask: Check = {
  name: "new-task",
  assumption: "A new epoch overwrites whatever an earlier task left in a slot.",
  advice: "See the comparison of epochs in progress-tracker.p4.",
  needs: [ringWrap],
  async run(bench) {
    const seq = bench.nextSeq;
    await Trial.run(bench, TWO_SENDERS, (earlier) => expectEnding(earlier, 1, [seq], "absorbed"));
    await Trial.run(bench, TWO_SENDERS, (later) => expectSums(later, [seq], oneWordPerAlu(bench.manifest)));
  },
};

const separateTasks: Check = {
  name: "separate-tasks",
  assumption: "Tasks that run at the same time use different cells.",
  advice: "See how admission.p4 adds the task's first slot to the cell's index.",
  needs: [newTask],
  whyNotRun: ({ manifest }) => manifest.tasks < 2 && "the program runs only one task at a time",
  run(bench) {
    const spec = { ...TWO_SENDERS, slots: bench.manifest.slotsPerTask };
    const seqs = [bench.nextSeq];
    return Trial.run(bench, spec, (first) =>
      Trial.run(bench, spec, async (second) => {
        for (const trial of [first, second]) await expectEnding(trial, 0, seqs, "absorbed");
        for (const trial of [first, second])
          await expectEnding(trial, 1, seqs, "result", oneWordPerAlu(bench.manifest));
      }),
    );
  },
};

const ringBounds: Check = {
  name: "ring-bounds",
  assumption: "A packet whose slot lies outside its task's ring is dropped.",
  advice: "See the comparison with slot_count in admission.p4. On a Tofino it is a saturating subtraction.",
  needs: [addition],
  run: (bench) =>
    Trial.run(bench, { ...TWO_SENDERS, slots: 2 }, async (trial) => {
      for (const slot of [2, 3]) {
        const { counts } = await trial.exchange([trial.data(0, bench.nextSeq, slot)]);
        expectCounts(`slot ${slot} of a ring of 2`, counts, { out_of_bounds: 1 });
      }
    }),
};

const pairedWords: Check = {
  name: "paired-words",
  assumption: "A stateful ALU updates two words at once, and can output either.",
  advice:
    "Earlier checks compare only the back word of each pair, and this one the front word too. See the register " +
    "actions of the aggregator. A program with packet.recirculations=0 has one word per ALU.",
  needs: [resending, ringWrap],
  whyNotRun: ({ manifest }) => !hasPairs(manifest) && "the program does not keep two words per stateful ALU",
  run: (bench) =>
    Trial.run(bench, TWO_SENDERS, async (trial) => {
      for (const experiment of [sendDuplicate, sendAgainWhenFinished, wrapAround])
        await experiment(trial, bench.nextSeq, wholePayload);
    }),
};

function whyNoSecondPipe({ manifest, hosts }: Bench): string | false {
  if (!manifest.tofino) return "the switch has no pipes";
  return hosts.perPipe.length < 2 && `every host with a working agent enters by pipe ${hosts.receiver.pipe}`;
}

/** Has a packet from another pipe open one sum, and another such packet finish a second. */
function sumAcrossPipes(bench: Bench, remote: TestHost, receiver: TestHost): Promise<void> {
  return Trial.run(bench, { ...TWO_SENDERS, senders: [remote, receiver], receiver }, async (trial) => {
    await expectSums(trial, [bench.nextSeq]);
    const seqs = [bench.nextSeq];
    await expectEnding(trial, 1, seqs, "absorbed");
    await expectEnding(trial, 0, seqs, "result");
  });
}

const secondPipe: Check = {
  name: "second-pipe",
  assumption: "A packet from another pipe is recirculated, whole, into the pipe that holds its task's registers.",
  advice: "Check that the receiver's pipe has its recirculation port enabled, and that every pipe has the entries.",
  needs: [ringWrap, pairedWords],
  whyNotRun: whyNoSecondPipe,
  async run(bench) {
    const { perPipe } = bench.hosts;
    for (const receiver of perPipe) {
      for (const remote of perPipe.filter((host) => host !== receiver)) {
        await sumAcrossPipes(bench, remote, receiver).catch((error) => {
          if (!(error instanceof Finding)) throw error;
          throw new Finding(`from pipe ${remote.pipe} to pipe ${receiver.pipe}: ${error.message}`);
        });
      }
    }
  },
};

/** Sends an ACK, and expects the copy at the first sender to have these fields. */
async function expectWindow(trial: Trial, seq: number, offered: number, window: number, used: number): Promise<void> {
  const { acks } = await trial.exchange([trial.ack(seq, offered)]);
  const [copy] = acks.flat().map(decodePacket);
  if (copy?.kind !== Kind.ack) throw new Finding("an ACK did not reach the senders");
  if (copy.window === window && copy.used === used) return;
  throw new Finding(
    `in a ring of ${trial.task.slots}, an ACK that offered ${offered} came back with window ${copy.window} and ` +
      `used ${copy.used}, instead of ${window} and ${used}`,
  );
}

const ackWindow: Check = {
  name: "ack-window",
  assumption: "An ACK's window is lowered to the number of free slots, and never goes below zero.",
  advice: "See buffer-notifier.p4. On a Tofino it relies on saturating subtraction and an unsigned minimum.",
  needs: [ackMulticast, ringWrap],
  run: withTwoSenders(async (trial, seq) => {
    const { slots } = trial.task;
    await expectWindow(trial, 0, LARGEST_WINDOW, slots / 2, 0);
    await expectWindow(trial, 0, 0, 0, 0);
    await expectEnding(trial, 0, [seq], "absorbed");
    await expectWindow(trial, seq, LARGEST_WINDOW, slots / 2 - 1, 1);
    await expectEnding(trial, 0, [seq + slots - 1], "absorbed");
    await expectWindow(trial, seq, LARGEST_WINDOW, 0, slots);
  }),
};

const unsignedNumbers: Check = {
  name: "unsigned-numbers",
  assumption: "Packet numbers are compared as unsigned, so 2^31 comes after 2^31 - 1.",
  advice: "See the comparisons in progress-tracker.p4. Only a repair of 2^31 packets or more depends on this.",
  needs: [stalePackets],
  run: withTwoSenders((trial, _seq, region) => sendStalePacket(trial, SIGN_BIT - 1, region)),
};

const cleanUp: Check = {
  name: "clean-up",
  assumption: "Deleting a task's entries removes them, so the test leaves only the fixed entries behind.",
  advice: "Look in the P4Runtime server's log. A controller removes such entries when it starts.",
  needs: [],
  async run(bench) {
    const leftovers = await bench.findLeftovers();
    if (leftovers) throw new Finding(`some entries differ from the fixed ones (${leftovers})`);
  },
};

/** `unsignedNumbers` uses up half of the packet numbers, so it is the last to send any. */
export const STATE_CHECKS: readonly Check[] = [
  duplicates,
  resending,
  allSenders,
  ringWrap,
  stalePackets,
  newTask,
  separateTasks,
  ringBounds,
  pairedWords,
  secondPipe,
  ackWindow,
  unsignedNumbers,
  cleanUp,
];
