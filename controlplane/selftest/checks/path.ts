/**
 * The checks that follow a packet from a host, through its passes, and back out. They judge by the counters and by what
 * arrives, and never by a sum, so each can tell how far a packet got.
 */
import { isDeepStrictEqual } from "node:util";
import { decodePacket } from "../../../protocol/wire.js";
import { at, range } from "../../../util/arrays.js";
import { WriteError } from "../../p4runtime/index.js";
import { type Check, Finding } from "../check.js";
import { describeCounts, expectCounts, expectEnding, predictCounts, REJECTIONS, TASK_EVENTS } from "../expectations.js";
import { allOf } from "../hosts.js";
import { bytesPerPass, readsOut, variedPayload } from "../payloads.js";
import { type Bench, type Counts, ENDINGS, type IsEnough, type Observation, Trial, totalOf } from "../trial.js";

const isAdmitted: IsEnough = ({ counts }) => totalOf(counts, TASK_EVENTS) > 0;
const isCounted: IsEnough = ({ counts }) => totalOf(counts, [...TASK_EVENTS, ...REJECTIONS]) > 0;
const hasEnded: IsEnough = ({ counts }) => totalOf(counts, ENDINGS) > 0;
const hasAnyArrived: IsEnough = ({ results, acks }) => results.length + acks.flat().length > 0;

/** Sends one ACK, which is the simplest packet: it has no payload, and makes one pass. */
function sendAck(bench: Bench, isEnough: IsEnough, receiver = bench.hosts.receiver): Promise<Observation> {
  return Trial.run(bench, { coefficients: [1], receiver }, (trial) => trial.exchange([trial.ack(0, 0)], isEnough));
}

/** Sends a packet whose payload is zero after `nonzeroBytes`. If the program takes two senders, it finishes no sum. */
function sendFirstPacket(bench: Bench, nonzeroBytes: number, isEnough: IsEnough): Promise<Observation> {
  const payloadOf = (sender: number, seq: number): Buffer =>
    variedPayload(bench.manifest, sender, seq).fill(0, nonzeroBytes);
  const coefficients = [1, 1].slice(0, bench.manifest.maxSenders);
  return Trial.run(bench, { coefficients, payloadOf }, (trial) =>
    trial.exchange([trial.data(0, bench.nextSeq)], isEnough),
  );
}

/** Sends the only sender's packet, which finishes its sum at once. */
function sendOnlyPacket(bench: Bench, payload: Buffer, isEnough?: IsEnough): Promise<Observation> {
  return Trial.run(bench, { coefficients: [1], payloadOf: () => payload }, (trial) =>
    trial.exchange([trial.data(0, bench.nextSeq)], isEnough),
  );
}

const zeros = ({ manifest }: Bench): Buffer => Buffer.alloc(manifest.payloadBytes);

const counted = (what: string, counts: Counts): Finding =>
  new Finding(`for ${what}, the switch counted ${describeCounts(counts)}`);

const taskEntries: Check = {
  name: "task-entries",
  assumption: "The switch accepts the entries and the multicast group of a task with the most senders.",
  advice: "The error is the P4Runtime server's. Look in its log, and at the sizes that the driver gave the tables.",
  needs: [],
  async run(bench) {
    const coefficients = range(bench.manifest.maxSenders).map(() => 1);
    try {
      await Trial.run(bench, { coefficients }, async () => {});
    } catch (error) {
      throw error instanceof WriteError ? new Finding(error.message) : error;
    }
  },
};

const arrival: Check = {
  name: "arrival",
  assumption: "A packet for the service address reaches the switch's ingress.",
  advice: "Check that the port is enabled and up, and that the host resolves the service address by ARP.",
  needs: [taskEntries],
  async run(bench) {
    const isNoticed: IsEnough = (seen) => isCounted(seen) || hasAnyArrived(seen);
    if (isNoticed(await sendAck(bench, isNoticed))) return;
    throw new Finding(`an ACK from ${bench.hosts.receiver.host.name} raised no counter, and nothing came back`);
  },
};

const counters: Check = {
  name: "counters",
  assumption: "Reading the events counter gives up-to-date counts.",
  advice: "The P4Runtime server must synchronise a counter with the hardware when it is read. Try a longer --timeout.",
  needs: [arrival],
  async run(bench) {
    if (!isCounted(await sendAck(bench, isCounted))) throw new Finding("an ACK was answered, but raised no counter");
  },
};

const incomingChecksums: Check = {
  name: "incoming-checksums",
  assumption: "The switch finds the IPv4 and UDP checksums of an intact packet correct.",
  advice:
    "On a veth pair, turn the host's checksum offload off. On a Tofino, validator.p4 assumes that verify() is true " +
    "for an error, and that the residual is the complemented sum without the frame check sequence.",
  needs: [counters],
  async run(bench) {
    const { counts } = await sendAck(bench, isCounted);
    if (counts.bad_checksum && !counts.ack) throw counted("an intact ACK", counts);
  },
};

const admission: Check = {
  name: "admission",
  assumption: "Each host's packets enter by the port that the fabric file gives, and match their task's entries.",
  advice: "Check the cables against the fabric file. On a Tofino it takes device ports, not front-panel numbers.",
  needs: [incomingChecksums],
  async run(bench) {
    for (const receiver of allOf(bench.hosts)) {
      const { counts } = await sendAck(bench, isAdmitted, receiver);
      expectCounts(`an ACK from ${receiver.host.name} on port ${receiver.port}`, counts, { ack: 1 });
    }
  },
};

const dataPackets: Check = {
  name: "data-packets",
  assumption: "A data packet arrives whole, and the parser reaches its end.",
  advice: "Check the MTU of the host and of the port against the manifest's, and the parser's depth limit.",
  needs: [admission],
  async run(bench) {
    const { manifest } = bench;
    const parsedBytes = readsOut(manifest) ? bytesPerPass(manifest) : manifest.payloadBytes;
    const seen = await sendFirstPacket(bench, parsedBytes, isAdmitted);
    if (!isAdmitted(seen)) throw counted(`a packet with ${manifest.payloadBytes} B of payload`, seen.counts);
  },
};

const checksumResidual: Check = {
  name: "checksum-residual",
  assumption: "The checksum residual covers the bytes that the parser skips.",
  advice:
    "parser.p4 skips all but the first pass's payload with advance(), and relies on subtract_all_and_deposit() to " +
    "include it. A program with packet.recirculations=0 skips nothing.",
  needs: [dataPackets],
  whyNotRun: ({ manifest }) => !readsOut(manifest) && "the program's parser skips no payload",
  async run(bench) {
    const seen = await sendFirstPacket(bench, bench.manifest.payloadBytes, isAdmitted);
    if (!isAdmitted(seen)) throw counted("an intact packet whose skipped bytes are not zero", seen.counts);
  },
};

const resubmit: Check = {
  name: "resubmit",
  assumption: "A resubmitted packet is parsed again, with the shim in place of the port's metadata.",
  advice:
    "See parse_resubmitted in parser.p4, which also assumes the length of the resubmit data. A program with " +
    "packet.recirculations=0 never resubmits.",
  needs: [dataPackets],
  whyNotRun: ({ manifest }) => !readsOut(manifest) && "the program does not resubmit",
  async run(bench) {
    const hasSecondPass: IsEnough = ({ counts }) => totalOf(counts, TASK_EVENTS) >= 2;
    const seen = await sendFirstPacket(bench, 0, hasSecondPass);
    if (!hasSecondPass(seen)) throw counted("a packet that should be admitted to a second pass", seen.counts);
  },
};

const RECIRCULATION_ADVICE =
  "On a Tofino, check that the pipe's recirculation port is enabled, and is the manifest's recirculationPort.";

const recirculation: Check = {
  name: "recirculation",
  assumption: "A recirculated data packet comes back with its pass number, until it has made every pass.",
  advice: `${RECIRCULATION_ADVICE} On BMv2, the metadata's field list must be preserved.`,
  needs: [resubmit],
  whyNotRun({ manifest }) {
    if (manifest.passes === 1) return "the program makes only one pass";
    return readsOut(manifest) && manifest.passes === 2 && "the program's only further pass is a resubmission";
  },
  async run(bench) {
    const { passes } = bench.manifest;
    const { counts } = await sendFirstPacket(bench, 0, hasEnded);
    if (counts.recirculated !== passes - 1 || totalOf(counts, ENDINGS) !== 1)
      throw counted(`a packet that should make ${passes} passes`, counts);
  },
};

const firstPacket: Check = {
  name: "first-packet",
  assumption: "Each pass has a cell of its own, which a first packet opens without finishing it.",
  advice: "See progress-tracker.p4, and how the cell's index is computed from the slot and the pass.",
  needs: [recirculation],
  run: (bench) =>
    Trial.run(bench, { coefficients: [1, 1], payloadOf: () => zeros(bench) }, (trial) =>
      expectEnding(trial, 0, [bench.nextSeq], "absorbed"),
    ),
};

const readOut: Check = {
  name: "read-out",
  assumption: "The packet that finishes a sum is recirculated once for each further part that it must read.",
  advice: `${RECIRCULATION_ADVICE} Then see next-step-selector.p4.`,
  needs: [firstPacket],
  whyNotRun: ({ manifest }) => !readsOut(manifest) && "the program needs no further passes to read a sum",
  async run(bench) {
    const { counts } = await sendOnlyPacket(bench, zeros(bench), hasEnded);
    expectCounts("a packet that finishes a sum", counts, predictCounts(bench.manifest, 1, "result", false));
  },
};

const egress: Check = {
  name: "egress",
  assumption: "Egress gives a packet the addresses and checksums that its host accepts.",
  advice: "Capture at the host. If packets arrive there, check its firewall, and their checksums against addresser.p4.",
  needs: [admission],
  async run(bench) {
    // A result is tried too, so that a fault in multicast alone is not taken for one in egress.
    if (hasAnyArrived(await sendAck(bench, hasAnyArrived))) return;
    if (hasAnyArrived(await sendOnlyPacket(bench, zeros(bench), hasAnyArrived))) return;
    throw new Finding("neither a copy of an ACK nor a result reached a host");
  },
};

export const ackMulticast: Check = {
  name: "ack-multicast",
  assumption: "An ACK is copied once to each sender, and egress tells the copies apart by their replica IDs.",
  advice: "Check the task's multicast group, that no copy is pruned, and that egress_rid is the replica's instance.",
  needs: [egress],
  async run(bench) {
    const senders = [bench.hosts.sender, ...bench.hosts.perPipe].slice(0, bench.manifest.maxSenders);
    await Trial.run(bench, { coefficients: senders.map(() => 1), senders }, async (trial) => {
      const ack = trial.ack(0, 0);
      const { acks } = await trial.exchange([ack]);
      for (const [sender, copies] of acks.entries()) {
        const { host, port } = at(senders, sender);
        const who = `sender ${sender}, which is ${host.name} on port ${port},`;
        if (copies.length !== 1) throw new Finding(`${who} received ${copies.length} copies of an ACK`);
        // The switch fills in `used`, which has its own check.
        const copy = { ...decodePacket(at(copies, 0)), used: 0 };
        if (!isDeepStrictEqual(copy, ack)) throw new Finding(`${who} received an altered ACK`);
      }
    });
  },
};

/** A host's kernel drops a datagram with a wrong checksum, so the check is whether the result arrives. */
async function expectResultToArrive(bench: Bench): Promise<void> {
  const { counts, results } = await sendOnlyPacket(bench, variedPayload(bench.manifest, 0, 0));
  if (results.length === 1) return;
  const { name } = bench.hosts.receiver.host;
  throw new Finding(`the switch counted ${describeCounts(counts)}, and ${name} accepted ${results.length} results`);
}

const resultChecksum: Check = {
  name: "result-checksum",
  assumption: "A result leaves with its full length, and with a UDP checksum that covers the sum.",
  advice: "Capture at the receiver, and look at the result's length and checksum.",
  needs: [firstPacket, egress],
  whyNotRun: ({ manifest }) => readsOut(manifest) && "the program computes it in parts, which carried-checksum tests",
  run: expectResultToArrive,
};

const carriedChecksum: Check = {
  name: "carried-checksum",
  assumption: "Each read-out pass adds its part to the result, and to a checksum that is carried in the UDP header.",
  advice:
    "Capture at the receiver. If the result's checksum is wrong, see part_checksum in parser.p4. If the frame is too " +
    "long, a pass has not removed its part of the payload.",
  needs: [checksumResidual, readOut, egress],
  whyNotRun: ({ manifest }) => !readsOut(manifest) && "the program needs no further passes to read a sum",
  run: expectResultToArrive,
};

/** Once these hold, results reach the receiver, and their bytes can be compared. */
export const RESULTS_ARRIVE: readonly Check[] = [resultChecksum, carriedChecksum];

export const PATH_CHECKS: readonly Check[] = [
  taskEntries,
  arrival,
  counters,
  incomingChecksums,
  admission,
  dataPackets,
  checksumResidual,
  resubmit,
  recirculation,
  firstPacket,
  readOut,
  egress,
  ackMulticast,
  resultChecksum,
  carriedChecksum,
];
