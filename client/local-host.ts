import { networkInterfaces } from "node:os";
import { systemTcp, type TcpStack } from "../agent/transport/tcp/stack.js";
import { gatewayBeside } from "../protocol/gateway.js";
import { unlessAborted } from "../util/deferred.js";
import { InputError, quote } from "../util/errors.js";
import { didYouMean } from "../util/schema.js";
import type { ControllerClient } from "./client.js";
import { gatewayTcp } from "./gateway-tcp.js";

/** The host of the fabric on which this client runs. */
export interface LocalHost {
  readonly name: string;
  readonly ip: string;
  /** The stack that can open sockets at that address. */
  readonly tcp: TcpStack;
}

function localAddresses(): Set<string> {
  const interfaces = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  return new Set(interfaces.map(({ address }) => address));
}

/**
 * Finds this machine among the controller's hosts: by name if the options give one, and otherwise by IP address. In a
 * cluster of `netec up`, the client acts as one of the hosts through that cluster's gateway.
 */
export async function findLocalHost(
  controller: ControllerClient,
  { client, signal }: { readonly client?: string; readonly signal?: AbortSignal },
): Promise<LocalHost> {
  const { hosts, gatewayHost } = await unlessAborted(controller.listHosts(), signal);
  // A controller on another machine must not be able to steer the client to a socket on this one.
  const gateway = gatewayHost && controller.socketPath ? gatewayBeside(controller.socketPath) : undefined;
  const name = client ?? (gateway && gatewayHost);
  const addresses = localAddresses();
  const found = hosts.find((host) => (name === undefined ? addresses.has(host.ip) : host.name === name));
  if (found) return { ...found, tcp: gateway ? gatewayTcp(gateway) : systemTcp };
  if (name === undefined)
    throw new InputError(
      "no host of the fabric has an address of this machine; list it in the fabric file, with agent: none if it stores nothing",
    );
  const names = hosts.map((host) => host.name);
  throw new InputError(`the fabric has no host ${quote(name)}${didYouMean(name, names)}`);
}
