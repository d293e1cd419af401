/** Gathers the legs of a diagnosis by host, and answers the questions that the reasoning asks about them. */
import type { FabricHost, FabricSwitch } from "../fabric/fabric.js";
import type { Evidence, HostEvidence, Leg, Test } from "./evidence.js";

export type Direction = "in" | "out";
export const DIRECTIONS: readonly Direction[] = ["in", "out"];
const OPPOSITE = { in: "out", out: "in" } as const;

/** A leg, as one of its two hosts sees it. */
interface LegEnd {
  readonly leg: Leg;
  readonly direction: Direction;
  readonly peer: HostRecord;
}

/** Everything that is known about one host. */
export class HostRecord {
  readonly evidence: HostEvidence;
  readonly host: FabricHost;
  readonly ends: LegEnd[] = [];

  /** The records of all the hosts on its switch, with this one. */
  readonly #rack: readonly HostRecord[];

  constructor(evidence: HostEvidence, rack: readonly HostRecord[]) {
    this.#rack = rack;
    this.evidence = evidence;
    this.host = evidence.host;
  }

  /** Whether the test has passed with any peer. One success clears the host, because a fault of its own would stop all. */
  passes(test: Test, direction: Direction): boolean {
    return this.ends.some((end) => end.direction === direction && end.leg.passed[test] === true);
  }

  /** Whether the test has failed with some peer, and passed with none. */
  fails(test: Test, direction: Direction): boolean {
    return !this.passes(test, direction) && this.#failures(test, direction).length > 0;
  }

  /** Returns the peers which show that a failure is this host's: they fail the test with it, but pass it with others. */
  witnesses(test: Test, direction: Direction): HostRecord[] {
    if (this.passes(test, direction)) return [];
    const peers = this.#failures(test, direction).map(({ peer }) => peer);
    return peers.filter((peer) => peer.passes(test, OPPOSITE[direction]) && this.#isPathSound(peer, test, direction));
  }

  /** Whether, in either direction, even the quickest of the small datagrams that arrived was slow. */
  get isSlow(): boolean {
    return DIRECTIONS.some((direction) => {
      const arrived = this.ends.filter((end) => end.direction === direction && end.leg.passed.udpSmall);
      return arrived.length > 0 && arrived.every(({ leg }) => leg.isSlow);
    });
  }

  /** A peer on another switch is no witness if this host's neighbours cannot reach other switches either. */
  #isPathSound(peer: HostRecord, test: Test, direction: Direction): boolean {
    if (peer.host.switch === this.host.switch) return true;
    const neighbours = this.#rack.filter((other) => other !== this && other.ends.length > 0);
    const isRemotePass = (end: LegEnd): boolean =>
      end.direction === direction && end.peer.host.switch !== this.host.switch && end.leg.passed[test] === true;
    return neighbours.length === 0 || neighbours.some(({ ends }) => ends.some(isRemotePass));
  }

  #failures(test: Test, direction: Direction): LegEnd[] {
    return this.ends.filter((end) => end.direction === direction && end.leg.passed[test] === false);
  }
}

/** Makes a record for each host. Legs count only while both agents take part, since a hung agent sends nothing. */
export function recordsOf({ hosts, legs }: Evidence): HostRecord[] {
  const records = new Map<FabricHost, HostRecord>();
  const racks = new Map<FabricSwitch, HostRecord[]>();
  for (const evidence of hosts) {
    const rack = racks.get(evidence.host.switch) ?? [];
    const record = new HostRecord(evidence, rack);
    rack.push(record);
    racks.set(evidence.host.switch, rack);
    records.set(evidence.host, record);
  }
  for (const leg of legs) {
    const from = records.get(leg.from);
    const to = records.get(leg.to);
    if (from?.evidence.agent !== "ready" || to?.evidence.agent !== "ready") continue;
    from.ends.push({ leg, direction: "out", peer: to });
    to.ends.push({ leg, direction: "in", peer: from });
  }
  return [...records.values()];
}
