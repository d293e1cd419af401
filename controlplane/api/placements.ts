import { MAX_REPLICAS } from "../../protocol/chain-stream.js";
import type { PlaceBlockRequest__Output as PlaceBlockRequest } from "../../protocol/generated/netec/v1/PlaceBlockRequest.js";
import type { Placement } from "../../protocol/generated/netec/v1/Placement.js";
import type { ReportSpeedsRequest__Output as ReportSpeedsRequest } from "../../protocol/generated/netec/v1/ReportSpeedsRequest.js";
import { InputError, NetecError, quote } from "../../util/errors.js";
import { type Fabric, type FabricHost, findHost } from "../fabric/fabric.js";
import { chooseReplicas } from "../replication/placement/choose.js";
import { eligibleHosts } from "../replication/placement/eligible-hosts.js";
import type { FabricContext } from "./fabric-context.js";
import { RdmaHosts } from "./rdma.js";

/** How long after its last ping a host that was down is pinged again. */
const RECHECK_DOWN_HOST_MS = 5000;

/**
 * Returns the hosts that the request names. By default they are all hosts with an agent, without the client if the
 * others are enough.
 */
function candidatesOf(fabric: Fabric, client: FabricHost, { hosts, replicas }: PlaceBlockRequest): FabricHost[] {
  if (replicas < 1 || replicas > MAX_REPLICAS)
    throw new InputError(`a block has 1 to ${MAX_REPLICAS} replicas, not ${replicas}`);
  const named = [...new Set(hosts)].map((name) => findHost(fabric, name));
  const agentless = named.find(({ agent }) => !agent);
  if (agentless) throw new InputError(`${agentless.name} has no agent`);
  const all = [...fabric.hosts.values()].filter(({ agent }) => agent);
  const others = all.filter((host) => host !== client);
  const byDefault = others.length >= replicas ? others : all;
  const candidates = named.length > 0 ? named : byDefault;
  if (candidates.length < replicas)
    throw new InputError(
      `${replicas} replicas need as many hosts with an agent, and there are ${candidates.length} to choose from`,
    );
  return candidates;
}

/** Chooses the hosts for a block's replicas, among those whose agents answer. */
export class Placements {
  readonly #context: FabricContext;
  readonly #fabric: Fabric;
  /** The hosts whose agents did not answer, each with the time of its last ping. */
  readonly #downHosts = new Map<FabricHost, number>();

  constructor(context: FabricContext, fabric: Fabric) {
    this.#context = context;
    this.#fabric = fabric;
  }

  /** Serves `ReportSpeeds`: records how fast a client has been able to send to some hosts, for later placements. */
  report({ client, speeds }: ReportSpeedsRequest): object {
    const from = findHost(this.#fabric, client);
    const checked = speeds.map(({ host, rate }) => {
      if (!(rate > 0 && Number.isFinite(rate))) throw new InputError(`a rate must be above 0, not ${quote(rate)}`);
      return { host: findHost(this.#fabric, host), rate };
    });
    for (const { host, rate } of checked) this.#context.speeds.report(from, host, rate);
    return {};
  }

  /** Serves `PlaceBlock`. It reserves nothing, and throws if too few agents answer. */
  async place(request: PlaceBlockRequest): Promise<Placement> {
    const { replicas } = request;
    const find = (names: readonly string[]): Set<FabricHost> =>
      new Set(names.map((name) => findHost(this.#fabric, name)));
    const client = findHost(this.#fabric, request.client);
    const candidates = candidatesOf(this.#fabric, client, request);
    const busy = find(request.busy);
    const avoid = find(request.avoid);
    const keep = find(request.keep);
    const isUp = (host: FabricHost): boolean => !this.#downHosts.has(host);

    // Only pings that can change the choice are awaited, so that a large fabric or a hung agent does not delay every block.
    const pinged = new Set<FabricHost>();
    const pingOnce = (hosts: readonly FabricHost[]): Promise<unknown> => {
      const fresh = hosts.filter((host) => !pinged.has(host));
      for (const host of fresh) pinged.add(host);
      return Promise.all(fresh.map((host) => this.#ping(host)));
    };
    for (const [host, pingedAt] of this.#downHosts) {
      if (performance.now() - pingedAt > RECHECK_DOWN_HOST_MS) void this.#ping(host);
    }
    await pingOnce(candidates.filter((host) => avoid.has(host) && isUp(host)));
    const rdma = new RdmaHosts(this.#context, request);
    // Choose among the hosts believed to be up, ping the chosen, and choose again if any of them is down.
    for (;;) {
      const isUsable = (host: FabricHost): boolean => isUp(host) && !rdma.isUnfit(host);
      if (candidates.filter(isUsable).length < replicas) await pingOnce(candidates);
      const live = candidates.filter(isUsable);
      const down = candidates.filter((host) => !isUp(host)).map(({ name }) => name);
      if (live.length < replicas) {
        const causes = [...(down.length > 0 ? [`no agent answers on ${down.join(", ")}`] : []), ...rdma.causes()];
        throw new NetecError(`too few hosts are left for ${replicas} replicas: ${causes.join("; ")}`);
      }
      const records = live.map((host) => ({ host, rack: host.switch, hasFailed: avoid.has(host) }));
      const eligible = new Set(eligibleHosts(records, replicas).map(({ host }) => host));
      const expectedRate = this.#context.speeds.expectedFrom(client);
      const hosts = [...new Set([...keep, ...eligible])]
        .filter((host) => eligible.has(host))
        .map((host) => ({
          host,
          rack: host.switch,
          rate: expectedRate(host),
          isBusy: busy.has(host),
          isKept: keep.has(host) && !avoid.has(host),
          distance: this.#context.routes.between(client.switch, host.switch).length,
        }));
      const chosen = chooseReplicas(hosts, replicas, Math.random);
      await pingOnce(chosen.map(({ host }) => host));
      if (!chosen.every(({ host }) => isUp(host))) continue;
      await rdma.ask(chosen.map(({ host }) => host));
      if (chosen.some(({ host }) => rdma.isUnfit(host))) {
        // Where one host lacks RDMA, many may, and finding them a few at a time would take many round trips.
        await rdma.ask(live);
        continue;
      }
      const rack = chosen[0]?.rack;
      const isInOneRack =
        chosen.length > 1 &&
        chosen.every((host) => host.rack === rack) &&
        candidates.some((host) => host.switch !== rack);
      return {
        replicas: chosen.map(({ host, rate }) => ({ host: host.name, rate: Number.isFinite(rate) ? rate : 0 })),
        down,
        notice: isInOneRack
          ? `some blocks are placed with all their replicas on ${rack?.name}, since the other racks' hosts have failed`
          : "",
      };
    }
  }

  async #ping(host: FabricHost): Promise<void> {
    // The time is updated before the ping too, so that other blocks do not repeat a ping that is still in flight.
    if (this.#downHosts.has(host)) this.#downHosts.set(host, performance.now());
    const error = await this.#context.agentOf(host).ping();
    if (error) this.#downHosts.set(host, performance.now());
    else this.#downHosts.delete(host);
  }
}
