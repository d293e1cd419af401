/** Places blocks for clients, on hosts whose agents answer. */
import { MAX_REPLICAS } from "../../protocol/chain-stream.js";
import type { PlaceBlockRequest__Output as PlaceBlockRequest } from "../../protocol/generated/netec/v1/PlaceBlockRequest.js";
import type { Placement } from "../../protocol/generated/netec/v1/Placement.js";
import type { ReportSpeedsRequest__Output as ReportSpeedsRequest } from "../../protocol/generated/netec/v1/ReportSpeedsRequest.js";
import { InputError, NetecError, quote } from "../../util/errors.js";
import { type Fabric, type FabricHost, findHost } from "../fabric/fabric.js";
import { chooseReplicas } from "../replication/placement/choose.js";
import { trustedAmong } from "../replication/placement/trust.js";
import type { FabricContext } from "./fabric-context.js";

/** How soon a host that was down is asked again. */
const RECHECK_MS = 5000;

function candidatesOf(fabric: Fabric, client: FabricHost, { hosts, replicas }: PlaceBlockRequest): FabricHost[] {
  if (replicas < 1 || replicas > MAX_REPLICAS)
    throw new InputError(`this takes 1 to ${MAX_REPLICAS} replicas, not ${replicas}`);
  const named = [...new Set(hosts)].map((name) => findHost(fabric, name));
  const idle = named.find(({ agent }) => !agent);
  if (idle) throw new InputError(`${idle.name} has no agent`);
  const all = [...fabric.hosts.values()].filter(({ agent }) => agent);
  const others = all.filter((host) => host !== client);
  const candidates = named.length > 0 ? named : others.length >= replicas ? others : all;
  if (candidates.length < replicas)
    throw new InputError(
      `${replicas} replicas need as many hosts with an agent, and there are ${candidates.length} to choose from`,
    );
  return candidates;
}

export class Placements {
  readonly #context: FabricContext;
  readonly #fabric: Fabric;
  /** With when each was last asked. */
  readonly #down = new Map<FabricHost, number>();

  constructor(context: FabricContext, fabric: Fabric) {
    this.#context = context;
    this.#fabric = fabric;
  }

  report({ client, speeds }: ReportSpeedsRequest): object {
    const from = findHost(this.#fabric, client);
    const checked = speeds.map(({ host, rate }) => {
      if (!(rate > 0 && Number.isFinite(rate))) throw new InputError(`a rate is above 0, unlike ${quote(rate)}`);
      return { host: findHost(this.#fabric, host), rate };
    });
    for (const { host, rate } of checked) this.#context.speeds.report(from, host, rate);
    return {};
  }

  async place(request: PlaceBlockRequest): Promise<Placement> {
    const { replicas } = request;
    const find = (names: readonly string[]): Set<FabricHost> =>
      new Set(names.map((name) => findHost(this.#fabric, name)));
    const client = findHost(this.#fabric, request.client);
    const candidates = candidatesOf(this.#fabric, client, request);
    const [busy, avoid, keep] = [find(request.busy), find(request.avoid), find(request.keep)];
    const isUp = (host: FabricHost): boolean => !this.#down.has(host);

    // Only hosts that matter are waited for, so that neither a large fabric nor a hung agent costs every block time.
    const asked = new Set<FabricHost>();
    const ask = (hosts: readonly FabricHost[]): Promise<unknown> =>
      Promise.all(hosts.filter((host) => !asked.has(host) && asked.add(host)).map((host) => this.#ping(host)));
    for (const [host, at] of this.#down) if (performance.now() - at > RECHECK_MS) void this.#ping(host);
    await ask(candidates.filter((host) => avoid.has(host) && isUp(host)));
    for (;;) {
      if (candidates.filter(isUp).length < replicas) await ask(candidates);
      const live = candidates.filter(isUp);
      const down = candidates.filter((host) => !isUp(host)).map(({ name }) => name);
      if (live.length < replicas)
        throw new NetecError(`too few hosts are left for ${replicas} replicas: no agent answers on ${down.join(", ")}`);
      const records = live.map((host) => ({ host, rack: host.switch, hasFailed: avoid.has(host) }));
      const eligible = new Set(trustedAmong(records, replicas).map(({ host }) => host));
      const expected = this.#context.speeds.from(client);
      const hosts = [...new Set([...keep, ...eligible])]
        .filter((host) => eligible.has(host))
        .map((host) => ({
          host,
          rack: host.switch,
          rate: expected(host),
          isBusy: busy.has(host),
          isKept: keep.has(host) && !avoid.has(host),
          distance: this.#context.routes.between(client.switch, host.switch).length,
        }));
      const chosen = chooseReplicas(hosts, replicas, Math.random);
      await ask(chosen.map(({ host }) => host));
      if (!chosen.every(({ host }) => isUp(host))) continue;
      const rack = chosen[0]?.rack;
      const isNarrow =
        chosen.length > 1 &&
        chosen.every((host) => host.rack === rack) &&
        candidates.some((host) => host.switch !== rack);
      return {
        replicas: chosen.map(({ host, rate }) => ({ host: host.name, rate: Number.isFinite(rate) ? rate : 0 })),
        down,
        notice: isNarrow
          ? `some blocks are placed with all their replicas on ${rack?.name}, since the other racks' hosts have failed`
          : "",
      };
    }
  }

  async #ping(host: FabricHost): Promise<void> {
    if (this.#down.has(host)) this.#down.set(host, performance.now());
    if (await this.#context.agentOf(host).ping()) this.#down.set(host, performance.now());
    else this.#down.delete(host);
  }
}
