/**
 * Decides whether a write's tree is fast enough to mirror. Nothing slows the copies down for a slow branch, so
 * mirroring helps only if every branch keeps up with the client.
 */
import { formatRate } from "../../../util/units.js";
import type { FabricHost, Hop } from "../../fabric/fabric.js";
import type { Links } from "../../repair/trees/links.js";
import type { Speeds } from "../placement/speeds.js";

/**
 * A branch with this fraction of the client's rate counts as keeping up, because measurements vary that much by chance.
 */
const MIN_RATE_FRACTION = 0.7;

interface Chain {
  readonly client: FabricHost;
  readonly replicas: readonly { readonly host: FabricHost }[];
}

/** Why the tree cannot carry the client's rate alongside repairs and other clients' writes, or nothing if it can. */
export function whyMirroringWouldOverload(
  { links, speeds }: { readonly links: Links; readonly speeds: Speeds },
  { client, replicas }: Chain,
  running: Iterable<Chain>,
): string | undefined {
  const pathOf = (from: FabricHost, to: FabricHost): Hop[] => [
    ...links.routes.between(from.switch, to.switch),
    to.down,
  ];
  // A client counts once per link however many pipelines it has, because they all share its own link.
  const otherClients = new Map<Hop, Set<FabricHost>>();
  for (const other of running) {
    const hops = other.client === client ? [] : other.replicas.flatMap(({ host }) => pathOf(other.client, host));
    for (const hop of hops) otherClients.set(hop, (otherClients.get(hop) ?? new Set()).add(other.client));
  }
  const shareOf = (hop: Hop): number => {
    const otherWriters = otherClients.get(hop)?.size ?? 0;
    const repairLoad = links.loads[links.numberOf(hop)] ?? 0;
    return (hop.rate ?? Number.POSITIVE_INFINITY) / (1 + otherWriters + repairLoad);
  };
  const expected = speeds.expectedFrom(client);
  const [first, ...branches] = replicas.map(({ host }) => ({
    name: host.name,
    rate: Math.min(expected(host), ...pathOf(client, host).map(shareOf)),
  }));
  if (!first) return undefined;
  const slow = branches.find(({ rate }) => rate < MIN_RATE_FRACTION * first.rate);
  if (!slow) return undefined;
  const percent = 100 * MIN_RATE_FRACTION;
  return `${formatRate(slow.rate)} is expected to ${slow.name}, under ${percent}% of the rate to ${first.name}`;
}
