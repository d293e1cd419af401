/** The controller sizes the windows of UDP transfers, and shares each link out. Below that limit, senders back off on loss. */
import type { Manifest } from "../../codegen/manifest.js";
import { DATA_OVERHEAD_BYTES } from "../../protocol/wire.js";
import { sum } from "../../util/arrays.js";
import type { Hop } from "../fabric/fabric.js";

/** The RTT in seconds of a link that is given none. Two such links make the RTT that the default profile assumes. */
const DEFAULT_RTT = 2e-3;
/** Even on the shortest path, this many packets are in flight: on a wire, waiting for a shared ACK, or at a busy host. */
const SLACK_PACKETS = 16;
/** BMv2's queues hold 64 packets. With more in flight, as a ring sized for hardware allows, it only drops them. */
export const BMV2_PACKETS = 48;

/** How the streams of one transfer travel. */
export interface Paths {
  /** The links from each sender up to the last one, which is the receiver's. */
  readonly senders: readonly (readonly Hop[])[];
  readonly last: Hop;
  /** How many streams cross the last link: one if the switch adds them up. */
  readonly lastStreams: number;
  /** How many streams cross each link. This is needed where they are summed on the way. */
  readonly streams?: ReadonlyMap<Hop, number>;
}

/** `hops` has each link once for every stream on it. */
export function countStreams(hops: readonly Hop[]): Map<Hop, number> {
  const streams = new Map<Hop, number>();
  for (const hop of hops) streams.set(hop, (streams.get(hop) ?? 0) + 1);
  return streams;
}

/** Returns how many of a transfer's streams cross each link. */
export function streamsByHop({ senders, last, lastStreams, streams: known }: Paths): ReadonlyMap<Hop, number> {
  return known ?? countStreams(senders.flat()).set(last, lastStreams);
}

/** Returns the lowest rate of these links, or infinity if none has a rate. */
export const slowestOf = (hops: Iterable<Hop>): number =>
  Math.min(...[...hops].map(({ rate = Number.POSITIVE_INFINITY }) => rate));

/** Returns the number of packets in flight with which one stream fills the slowest link of the paths: its rate times their RTT. */
export function packetsToFill(paths: Paths, packetBytes: number, usualRtt: number = DEFAULT_RTT): number {
  const rttOf = (path: readonly Hop[]): number => sum(path.map(({ rtt = usualRtt }) => rtt));
  const rtt = Math.max(...paths.senders.map(rttOf)) + rttOf([paths.last]);
  return Math.ceil((slowestOf(streamsByHop(paths).keys()) * rtt) / packetBytes) + SLACK_PACKETS;
}

/** Returns the window that fills the paths, limited to what a switch's program has slots for. */
export function fullWindow(paths: Paths, manifest: Manifest): number {
  const hops = [...streamsByHop(paths).keys()];
  // Only figures that the user gave outweigh the workload for which the program was sized.
  const isKnown = Number.isFinite(slowestOf(hops)) && hops.every((hop) => hop.rtt !== undefined);
  const max = Math.floor((isKnown ? manifest.slots : manifest.slotsPerTask) / 2);
  const needed = packetsToFill(paths, Math.min(manifest.mtu, manifest.payloadBytes + DATA_OVERHEAD_BYTES));
  return Math.min(needed, max, manifest.target === "bmv2" ? BMV2_PACKETS : max);
}

/** Returns the rate for each stream at which no link carries more than `maxRate`. */
export function rateForEachStream(paths: Paths, maxRate: number): number {
  return maxRate / Math.max(1, ...streamsByHop(paths).values());
}

/** A running UDP transfer. */
export interface Flow {
  readonly paths: Paths;
  /** The flow's window if one stream of it had the links to itself. */
  readonly fullWindow: number;
  readonly weight: number;
  onWindow(packets: number): void;
}

/** Gives each running transfer a window in proportion to its weight on its most crowded link. */
export class LinkShares {
  readonly #loads = new Map<Hop, number>();
  readonly #flows = new Map<Flow, { streams: ReadonlyMap<Hop, number>; slowest: number; window: number }>();

  /** `onWindow` is called at once, and whenever the share changes. Returns the function that ends the flow. */
  join(flow: Flow): () => void {
    const streams = streamsByHop(flow.paths);
    const load = (sign: number): void => {
      for (const [hop, count] of streams)
        this.#loads.set(hop, (this.#loads.get(hop) ?? 0) + sign * count * flow.weight);
      this.#share();
    };
    this.#flows.set(flow, { streams, slowest: slowestOf(streams.keys()), window: 0 });
    load(1);
    return () => {
      if (this.#flows.delete(flow)) load(-1);
    };
  }

  #share(): void {
    for (const [flow, state] of this.#flows) {
      let share = 1;
      for (const hop of state.streams.keys()) {
        const headroom = hop.rate === undefined ? 1 : hop.rate / state.slowest;
        share = Math.min(share, (headroom * flow.weight) / (this.#loads.get(hop) as number));
      }
      const window = Math.ceil(flow.fullWindow * share);
      if (window !== state.window) flow.onWindow(window);
      state.window = window;
    }
  }
}
