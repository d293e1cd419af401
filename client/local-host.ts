import { networkInterfaces } from "node:os";
import { unlessAborted } from "../util/deferred.js";
import { InputError, quote } from "../util/errors.js";
import { didYouMean } from "../util/schema.js";
import type { ControllerClient } from "./client.js";
import type { TransferOptions } from "./transfer-options.js";

/** The host of the fabric on which this client runs. */
export interface LocalHost {
  readonly name: string;
  readonly ip: string;
}

function localAddresses(): Set<string> {
  const interfaces = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  return new Set(interfaces.map(({ address }) => address));
}

/** Finds this machine among the controller's hosts: by name if the options give one, and otherwise by IP address. */
export async function findLocalHost(
  controller: ControllerClient,
  { client: name, signal }: TransferOptions,
): Promise<LocalHost> {
  const hosts = await unlessAborted(controller.hosts(), signal);
  const addresses = localAddresses();
  const found = hosts.find((host) => (name === undefined ? addresses.has(host.ip) : host.name === name));
  if (found) return found;
  if (name === undefined)
    throw new InputError(
      "no host of the fabric has an address of this machine; list it in the fabric file, with agent: none if it stores nothing",
    );
  const names = hosts.map((host) => host.name);
  throw new InputError(`the fabric has no host ${quote(name)}${didYouMean(name, names)}`);
}
