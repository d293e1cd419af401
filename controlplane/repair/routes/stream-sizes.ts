/** The sizes of streams that go from host to host, and that switches only forward. */
import { DATA_OVERHEAD_BYTES } from "../../../protocol/wire.js";
import { type FabricHost, isProgrammed } from "../../fabric/fabric.js";
import { BMV2_PACKETS, type Paths, packetsToFill } from "../pacing.js";
import type { RouteJob, StreamSizes } from "./route.js";

/** Ordinary switches are taken to have Ethernet's usual MTU. */
const USUAL_MTU = 1500;
/** A host's ring costs no SRAM, so it is given enough that its window never holds it back. */
const WINDOW_FACTOR = 2;
const MIN_WINDOW = 8;
/** The limit on the window before that factor is applied. It is also the window where the links have no rates. */
const MAX_WINDOW = 512;
/** Over TCP, records are as large as these two limits allow. */
const MAX_RECORD_PAYLOAD = 16 * 1024;
const MIN_RECORDS = 256;

/** The RTT of a link that is given none, in seconds. It is less than UDP's, since the kernel answers with no wait for the agent. */
const USUAL_TCP_RTT = 0.8e-3;
const MIN_TCP_WINDOW_BYTES = 32 * 1024;
const MAX_TCP_WINDOW_BYTES = 2 ** 30;

/**
 * Returns the window that each TCP stream needs for all of them to fill the paths, if the links' rates are known. With no
 * limit, k streams would overflow the queue of the receiver's link, and take k shares of it from other traffic.
 */
function tcpWindowOf(paths: Paths, mtu: number): number | undefined {
  const bytes = Math.ceil((mtu * packetsToFill(paths, mtu, USUAL_TCP_RTT)) / paths.lastStreams);
  return bytes > MAX_TCP_WINDOW_BYTES ? undefined : Math.max(MIN_TCP_WINDOW_BYTES, bytes);
}

/** `legs` are the pairs of hosts between which streams run. */
export function sizeStreams(
  { context: { routes }, transport, bytes }: RouteJob,
  paths: Paths,
  legs: readonly (readonly [from: FabricHost, to: FabricHost])[],
): StreamSizes {
  const manifests = legs
    .flatMap(([from, to]) => [from.switch, ...routes.between(from.switch, to.switch).map(({ peer }) => peer)])
    .map((device) => (isProgrammed(device) ? device.program.manifest : undefined));
  const mtu = Math.min(...manifests.map((manifest) => manifest?.mtu ?? USUAL_MTU));
  const maxWindow = manifests.some((manifest) => manifest?.target === "bmv2") ? BMV2_PACKETS : MAX_WINDOW;
  const packets = WINDOW_FACTOR * Math.min(maxWindow, packetsToFill(paths, mtu));
  // Every payload is a whole number of 16-bit symbols.
  const packetPayload = 2 * Math.floor((mtu - DATA_OVERHEAD_BYTES) / 2);
  // A relay passes on whole records, so the smaller they are, the sooner a chain is full.
  const recordPayload = Math.min(MAX_RECORD_PAYLOAD, 2 * Math.ceil(bytes / MIN_RECORDS / 2));
  const payloadBytes = transport === "udp" ? packetPayload : Math.max(packetPayload, recordPayload);
  const fullWindow = Math.max(MIN_WINDOW, Math.ceil((packets * packetPayload) / payloadBytes));
  return {
    payloadBytes,
    fullWindow,
    slots: 2 * Math.max(MIN_WINDOW, Math.ceil(fullWindow / paths.lastStreams)),
    tcpWindowBytes: tcpWindowOf(paths, mtu),
  };
}
