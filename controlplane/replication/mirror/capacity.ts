/** Nothing slows the copies down for a narrow branch, so mirroring pays only where the whole tree keeps up with the client. */
import { formatRate } from "../../../util/units.js";
import type { FabricHost, Hop } from "../../fabric/fabric.js";
import type { Links } from "../../repair/trees/links.js";
import type { Speeds } from "../placement/speeds.js";

/** A branch with this much of the client's rate is taken to keep up, since measurements differ as much by chance. */
const ENOUGH = 0.7;

interface Chain {
  readonly client: FabricHost;
  readonly replicas: readonly { readonly host: FabricHost }[];
}

/** Why the tree cannot carry the client's rate, beside repairs and other clients' writes, if it cannot. */
export function whyMirroringWouldOverload(
  { links, speeds }: { readonly links: Links; readonly speeds: Speeds },
  { client, replicas }: Chain,
  running: Iterable<Chain>,
): string | undefined {
  const pathOf = (from: FabricHost, to: FabricHost): Hop[] => [
    ...links.routes.between(from.switch, to.switch),
    to.down,
  ];
  // However many pipelines a client has, they share its own link.
  const rivals = new Map<Hop, Set<FabricHost>>();
  for (const other of running) {
    const hops = other.client === client ? [] : other.replicas.flatMap(({ host }) => pathOf(other.client, host));
    for (const hop of hops) rivals.set(hop, (rivals.get(hop) ?? new Set()).add(other.client));
  }
  const shareOf = (hop: Hop): number =>
    (hop.rate ?? Number.POSITIVE_INFINITY) /
    (1 + (rivals.get(hop)?.size ?? 0) + (links.loads[links.numberOf(hop)] ?? 0));
  const expected = speeds.from(client);
  const [first, ...branches] = replicas.map(({ host }) => ({
    name: host.name,
    rate: Math.min(expected(host), ...pathOf(client, host).map(shareOf)),
  }));
  const narrow = first && branches.find(({ rate }) => rate < ENOUGH * first.rate);
  return (
    narrow &&
    `${formatRate(narrow.rate)} is expected to ${narrow.name}, under ${100 * ENOUGH}% of the rate to ${first.name}`
  );
}
