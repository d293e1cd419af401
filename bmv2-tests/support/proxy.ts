/** Helpers for tests of the TCP proxy in which the test itself acts as the senders and the receiver. */
import type { TestContext } from "node:test";
import type { ControllerClient } from "../../client/client.js";
import { NetecSwitch } from "../../controlplane/switch/netec-switch.js";
import type { OpenProxyRequest } from "../../protocol/generated/netec/v1/OpenProxyRequest.js";
import type { Proxy__Output as ProxyMessage } from "../../protocol/generated/netec/v1/Proxy.js";
import { until } from "./daemon.js";

/** Opens a proxy task, runs `work`, and waits until the task has been removed from the switch. */
export async function withProxy(
  controller: ControllerClient,
  request: OpenProxyRequest,
  work: (proxy: ProxyMessage) => Promise<unknown>,
): Promise<void> {
  const call = controller.proxy(request);
  try {
    await work((await call.next()).value);
  } finally {
    await call.return(undefined);
    await until("the task to be removed", async () =>
      (await controller.status()).switches.every(({ taskIdsUsed }) => !taskIdsUsed),
    );
  }
}

/** For the rest of the test, makes the sequence numbers that receivers see wrap after `bytes` bytes. */
export function wrapAfter(t: TestContext, bytes: number): void {
  const { reserve } = NetecSwitch.prototype;
  t.mock.method(NetecSwitch.prototype, "reserve", function (this: NetecSwitch, ...args: Parameters<typeof reserve>) {
    const reservation = reserve.apply(this, args);
    return reservation && { ...reservation, install: (spec: never) => reservation.install(spec, 2 ** 32 - bytes) };
  });
}

/** Splits a shard into the records that docs/tcp.md describes: an 8-byte stream offset, then the payload. */
export function recordsOf(shard: Uint8Array, payloadBytes: number): Buffer[] {
  return Array.from({ length: Math.ceil(shard.length / payloadBytes) }, (_, n) => {
    const record = Buffer.alloc(8 + payloadBytes);
    record.set(
      shard.subarray(n * payloadBytes, (n + 1) * payloadBytes),
      record.writeBigUInt64BE(BigInt(n * record.length)),
    );
    return record;
  });
}
