/** Tasks for senders and a receiver of the caller's own. Each lasts as long as its call. */
import { requireKnown } from "../../coding/code-names.js";
import { planRepair } from "../../coding/repair-plan.js";
import type { OpenProxyRequest__Output as OpenProxyRequest } from "../../protocol/generated/netec/v1/OpenProxyRequest.js";
import type { Proxy as ProxyMessage } from "../../protocol/generated/netec/v1/Proxy.js";
import { Refusal } from "../../protocol/rpc/server.js";
import { deferred, unlessAborted } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import { type Fabric, findHost } from "../fabric/fabric.js";
import type { RepairContext } from "../repair/job.js";
import { throughSwitches } from "../repair/switch-route.js";
import { checkPort, codeChoiceOf } from "./requests.js";

export const MAX_PROXIES = 1024;

export function serveProxy(
  context: RepairContext,
  fabric: Fabric,
  request: OpenProxyRequest,
  signal: AbortSignal,
  tell: (proxy: ProxyMessage) => void,
): Promise<never> {
  return withTeardown(async (teardown) => {
    const code = requireKnown(codeChoiceOf(request));
    const receiver = findHost(fabric, request.receiver);
    const offered = request.senders.map(({ shard, host, port }, index) => ({
      shard,
      host: findHost(fabric, host),
      udpPort: checkPort(port, `senders.${index}.port`),
    }));
    for (const [index, { shard, host, udpPort }] of offered.entries()) {
      const twin = offered.findIndex(
        (other) => other.shard === shard || (other.host === host && other.udpPort === udpPort),
      );
      if (twin < index)
        throw new InputError(`senders.${twin} and senders.${index} have the same shard, or the same host and port`);
    }
    planRepair(
      code,
      request.lost,
      offered.map(({ shard }) => shard),
    );

    const lost = deferred<never>();
    const job = {
      id: "proxy",
      code,
      lost: { shard: request.lost, host: receiver },
      owner: request.owner,
      urgent: false,
      signal,
    };
    const route = await throughSwitches(
      context,
      { ...job, via: "switch", transport: "tcp" },
      offered,
      Number.POSITIVE_INFINITY,
      teardown,
      ({ message }) => lost.reject(new Refusal("ABORTED", message)),
    );
    const { terms } = route;
    const sockets = terms.map(({ host, udpPort }) => ({ ip: host.ip, udpPort }));
    const { to, from } = await route.connect({ senders: sockets, receiver: { ip: receiver.ip, udpPort: 0 } });
    tell({
      ip: from[0]?.ip,
      port: from[0]?.udpPort,
      payloadBytes: route.payloadBytes,
      senders: terms.map(({ shard }, index) => ({ shard, factor: to[index]?.peer.factor?.coefficient ?? 1 })),
    });
    return unlessAborted(lost.promise, signal);
  });
}
