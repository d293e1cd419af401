/** Compares what a trial observed with the known answers and the predicted counters, and words the differences. */
import type { Manifest } from "../../codegen/manifest.js";
import { decodePacket, Kind } from "../../protocol/wire.js";
import { at, range } from "../../util/arrays.js";
import { Finding } from "./check.js";
import { knownSum } from "./known-answers.js";
import { bytesPerPass, type Region, readsOut, wholePayload } from "./payloads.js";
import { type Counts, ENDINGS, type Ending, type Trial } from "./trial.js";

/** The events after which a packet makes another pass. */
export const ONWARD_EVENTS: readonly string[] = ["recirculated", "read_out", "reparsed"];
/** Other traffic raises these too, so they are shown but not compared. A test packet that ends here is missed elsewhere. */
export const REJECTIONS: readonly string[] = ["malformed", "bad_checksum", "unauthorised"];
/** Only a task's own packets raise these, so they can be compared exactly. */
export const TASK_EVENTS: readonly string[] = [...ONWARD_EVENTS, ...ENDINGS];

/** A quarter of BMv2's egress queue, which is the smallest buffer on any target. */
const MAX_BURST = 16;

/** Lists the counters that matter to a trial, as in "recirculated +3, result +1". */
export function describeCounts(counts: Counts): string {
  const risen = [...TASK_EVENTS, ...REJECTIONS].filter((event) => counts[event]);
  return risen.map((event) => `${event} +${counts[event]}`).join(", ") || "nothing";
}

/** Throws a Finding unless the task's counters rose exactly as expected. `what` names the packets that were sent. */
export function expectCounts(what: string, counts: Counts, expected: Counts): void {
  if (TASK_EVENTS.every((event) => (counts[event] ?? 0) === (expected[event] ?? 0))) return;
  throw new Finding(`for ${what}, the switch counted ${describeCounts(counts)} instead of ${describeCounts(expected)}`);
}

/** Predicts the counters for data packets that all end in the same way. */
export function predictCounts(manifest: Manifest, packets: number, ending: Ending, changesPipe: boolean): Counts {
  const makesEveryPass = ending !== "stale" && ending !== "out_of_bounds";
  const pipeChanges = changesPipe ? packets : 0;
  return {
    recirculated: (makesEveryPass ? packets * (manifest.passes - 1) : 0) + pipeChanges,
    reparsed: readsOut(manifest) ? pipeChanges : 0,
    read_out: ending === "result" ? packets * (manifest.tofino?.readPasses ?? 0) : 0,
    [ending]: packets,
  };
}

const hex = (byte: number): string => `0x${byte.toString(16).padStart(2, "0")}`;

function describeWrongBytes(manifest: Manifest, wrong: readonly number[], found: Uint8Array, known: Buffer): string {
  const passBytes = bytesPerPass(manifest);
  const first = at(wrong, 0);
  const passes = [...new Set(wrong.map((offset) => Math.floor(offset / passBytes) + 1))];
  const where = manifest.passes > 1 ? `, in pass ${passes.join(" and ")} of ${manifest.passes}` : "";
  const example = `byte ${first} is ${hex(at(found, first))} instead of ${hex(at(known, first))}`;
  return `${wrong.length} of ${known.length} bytes wrong${where}: ${example}`;
}

function expectResults(trial: Trial, seqs: readonly number[], datagrams: readonly Buffer[], region: Region): void {
  const { manifest } = trial.bench;
  const { task, epoch, slots } = trial.task;
  if (datagrams.length !== seqs.length)
    throw new Finding(`${trial.receiver.host.name} received ${datagrams.length} results instead of ${seqs.length}`);
  const results = datagrams.map(decodePacket);
  // If the hosts multiply, the switch must ignore the coefficients.
  const coefficients = trial.coefficients.map((coefficient) => (manifest.xorBytes > 0 ? 1 : coefficient));
  for (const seq of seqs) {
    const result = results.find((packet) => packet?.seq === seq && packet.task === task && packet.epoch === epoch);
    if (result?.kind !== Kind.result || result.sender !== 0 || result.slot !== seq % slots)
      throw new Finding(`no result has the right NetEC header for packet ${seq}`);
    const terms = coefficients.map((coefficient, sender) => ({ coefficient, payload: trial.payloadOf(sender, seq) }));
    const known = knownSum(manifest.symbolBits, terms);
    const wrong = range(known.length).filter((offset) => region(offset) && result.payload[offset] !== known[offset]);
    if (wrong.length === 0) continue;
    const factors = manifest.xorBytes > 0 ? "" : ` with the coefficients [${coefficients.join(", ")}]`;
    throw new Finding(`a sum${factors} has ${describeWrongBytes(manifest, wrong, result.payload, known)}`);
  }
}

/**
 * Sends one sender's packets with the given numbers. It throws a Finding unless each ends in `ending`, the counters
 * rise as predicted, and the receiver gets the known sums and nothing else. Only the bytes in `region` are compared.
 */
export async function expectEnding(
  trial: Trial,
  sender: number,
  seqs: readonly number[],
  ending: Ending,
  region: Region = wholePayload,
): Promise<void> {
  const { host, pipe } = at(trial.senders, sender);
  const burstLength = Math.min(MAX_BURST, trial.task.slots);
  for (let start = 0; start < seqs.length; start += burstLength) {
    const burst = seqs.slice(start, start + burstLength);
    const { counts, results } = await trial.exchange(burst.map((seq) => trial.data(sender, seq)));
    const expected = predictCounts(trial.bench.manifest, burst.length, ending, pipe !== trial.receiver.pipe);
    const packets = burst.length === 1 ? "a data packet" : `${burst.length} data packets`;
    expectCounts(`${packets} from ${host.name}`, counts, expected);
    expectResults(trial, ending === "result" ? burst : [], results, region);
  }
}

/** Sends these packets from each sender in turn, and expects the last sender's to finish the known sums. */
export async function expectSums(trial: Trial, seqs: readonly number[], region: Region = wholePayload): Promise<void> {
  const last = trial.senders.length - 1;
  for (const sender of range(last)) await expectEnding(trial, sender, seqs, "absorbed");
  await expectEnding(trial, last, seqs, "result", region);
}
