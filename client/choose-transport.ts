import { unlessAborted } from "../util/deferred.js";
import type { BlockTransport } from "./block-transport.js";
import type { ControllerClient } from "./client.js";
import type { LocalHost } from "./local-host.js";
import { tcpTransport } from "./tcp-transport.js";
import type { TransferOptions } from "./transfer-options.js";

/** Returns the transport that a transfer's options ask for, once it has made sure that it can be used. */
export async function chooseTransport(
  controller: ControllerClient,
  localHost: LocalHost,
  { tcp, transport = tcpTransport(tcp ?? localHost.tcp), signal }: TransferOptions,
): Promise<BlockTransport> {
  await unlessAborted(transport.check(controller, localHost), signal);
  return transport;
}
