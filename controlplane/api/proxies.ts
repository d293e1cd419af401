/** Serves `OpenProxy`: a TCP task in a switch, for senders and a receiver that the caller runs instead of agents. */
import { requireKnown } from "../../coding/code-names.js";
import { planRepair } from "../../coding/repair-plan.js";
import type { OpenProxyRequest__Output as OpenProxyRequest } from "../../protocol/generated/netec/v1/OpenProxyRequest.js";
import type { Proxy as ProxyMessage } from "../../protocol/generated/netec/v1/Proxy.js";
import { RpcStatusError } from "../../protocol/rpc/server.js";
import { at } from "../../util/arrays.js";
import { deferred, unlessAborted } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import { type Fabric, type FabricHost, findHost } from "../fabric/fabric.js";
import type { RepairContext } from "../repair/request.js";
import type { RouteJob } from "../repair/routes/route.js";
import { switchRoute } from "../repair/routes/switch.js";
import { checkPort, codeChoiceOf } from "./requests.js";

/** The most `OpenProxy` calls that may be open at once. */
export const MAX_PROXIES = 1024;

/** A surviving shard that the caller serves from a TCP port. */
interface OfferedSender {
  readonly shard: number;
  readonly host: FabricHost;
  readonly tcpPort: number;
}

function readSenders(fabric: Fabric, request: OpenProxyRequest): OfferedSender[] {
  const senders = request.senders.map(({ shard, host, port }, index) => ({
    shard,
    host: findHost(fabric, host),
    tcpPort: checkPort(port, `senders.${index}.port`),
  }));
  for (const [index, { shard, host, tcpPort }] of senders.entries()) {
    const first = senders.findIndex(
      (other) => other.shard === shard || (other.host === host && other.tcpPort === tcpPort),
    );
    if (first < index)
      throw new InputError(`senders.${first} and senders.${index} have the same shard, or the same host and port`);
  }
  return senders;
}

/**
 * Installs the task, and calls `onOpen` with the address that the receiver must connect to. The task stays installed
 * until the call is cancelled or the switch loses it, so the promise can only reject.
 */
export function serveProxy(
  context: RepairContext,
  fabric: Fabric,
  request: OpenProxyRequest,
  signal: AbortSignal,
  onOpen: (proxy: ProxyMessage) => void,
): Promise<never> {
  return withTeardown(async (teardown) => {
    const code = requireKnown(codeChoiceOf(request));
    const receiver = findHost(fabric, request.receiver);
    const offered = readSenders(fabric, request);
    // This throws if the offered shards cannot rebuild the lost one.
    const offeredShards = offered.map(({ shard }) => shard);
    planRepair(code, request.lost, offeredShards);

    const taskLost = deferred<never>();
    const job: RouteJob = {
      context,
      request: { id: "proxy", via: "switch", owner: request.owner, urgent: false, signal },
      code,
      lost: { shard: request.lost, host: receiver },
      transport: "tcp",
      bytes: Number.POSITIVE_INFINITY,
      teardown,
      fail: ({ message }) => taskLost.reject(new RpcStatusError("ABORTED", message)),
    };
    const turn = await switchRoute.waitForTurn(job, offered);
    const plan = turn.plan();
    const reservation = await plan.reserve();
    const connections = await reservation.connect({
      senders: plan.terms.map(({ host, tcpPort }) => ({ ip: host.ip, port: tcpPort })),
      receiver: { ip: receiver.ip, port: 0 },
    });

    const proxy = at(connections.receiver.from, 0);
    const factorOf = (index: number): number => at(connections.senders, index).to.coefficient ?? 1;
    onOpen({
      ip: proxy.ip,
      port: proxy.port,
      payloadBytes: plan.payloadBytes,
      senders: plan.terms.map(({ shard }, index) => ({ shard, factor: factorOf(index) })),
    });
    return unlessAborted(taskLost.promise, signal);
  });
}
