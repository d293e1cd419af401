/**
 * Lets a test do a packet's recirculation itself, so that it can lose or reorder packets between passes. The hooks send
 * the packet out of its sender's port, with its metadata, and take it back on `LOOP_PORT`.
 */
import assert from "node:assert/strict";
import { Kind } from "../../protocol/wire.js";
import type { Edit } from "./programs.js";
import { type PortFrame, packetOf, RECEIVER, type Rig } from "./rig.js";

const LOOP_PORT = 100;

/** In v1model, the preserved metadata travels in the source MAC address. */
export const V1MODEL_LOOP: readonly Edit[] = [
  {
    template: "netec",
    from: "recirculate_preserving_field_list(BETWEEN_PASSES);",
    to: "hdr.ethernet.source = 6w0 ++ meta.unfinished ++ meta.origin_port ++ meta.pass;",
  },
  {
    template: "netec",
    from: "classifier.apply(hdr, meta);",
    to: `if (standard.ingress_port == ${LOOP_PORT}) {
           meta.unfinished = hdr.ethernet.source[41:41];
           meta.origin_port = hdr.ethernet.source[40:32];
           meta.pass = hdr.ethernet.source[31:0];
         }
         classifier.apply(hdr, meta);`,
  },
];

/**
 * On a Tofino, it travels in the shim. The loop port is device port 161 or 169, in the receiver's pipe. Resubmissions
 * still happen inside the switch.
 */
export const TNA_LOOP: readonly Edit[] = [
  { template: "next-step-selector", from: "= meta.recirculation_port;", to: "= hdr.shim.origin_port;" },
  {
    template: "parser",
    from: "default: parse_ethernet;",
    to: "161: parse_shim; 169: parse_shim; default: parse_ethernet;",
  },
];

/** Runs a packet until it would next be recirculated, and returns it ready to go on. */
export async function runToRecirculation(rig: Rig, frame: PortFrame): Promise<PortFrame> {
  const [emitted, extra] = await rig.send(frame);
  assert.ok(emitted && !extra && emitted.port !== RECEIVER.port, "the packet must recirculate");
  return { port: LOOP_PORT, frame: emitted.frame };
}

/** Runs each packet through all its remaining passes, and returns the packet number and payload of each result. */
export async function runToEnd(rig: Rig, ...frames: readonly PortFrame[]): Promise<[seq: number, payload: Buffer][]> {
  const results: [number, Buffer][] = [];
  for (const frame of frames) {
    for (const emitted of await rig.send(frame)) {
      if (emitted.port !== RECEIVER.port) {
        results.push(...(await runToEnd(rig, { port: LOOP_PORT, frame: emitted.frame })));
        continue;
      }
      const packet = packetOf(emitted);
      assert.ok(packet.kind === Kind.result, "something other than a result came out");
      results.push([packet.seq, Buffer.from(packet.payload)]);
    }
  }
  return results;
}
