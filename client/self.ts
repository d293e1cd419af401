import { setMaxListeners } from "node:events";
import { networkInterfaces } from "node:os";
import type { TcpStack } from "../agent/transport/tcp/stack.js";
import { unlessAborted } from "../util/deferred.js";
import { InputError, quote } from "../util/errors.js";
import { didYouMean } from "../util/schema.js";
import type { ControllerClient } from "./client.js";

/** What a client that moves blocks needs to be told. */
export interface ClientOptions {
  /** This machine's name in the fabric. The default is the host that has one of its addresses. */
  readonly client?: string;
  readonly tcp?: TcpStack;
  readonly signal?: AbortSignal;
  readonly onNotice?: (notice: string) => void;
  readonly onProgress?: (bytes: number, totalBytes: number) => void;
}

export interface Self {
  readonly name: string;
  readonly ip: string;
}

export async function findSelf(controller: ControllerClient, { client: name, signal }: ClientOptions): Promise<Self> {
  const hosts = await unlessAborted(controller.hosts(), signal);
  const own = new Set(Object.values(networkInterfaces()).flatMap((list = []) => list.map(({ address }) => address)));
  const self = hosts.find((host) => (name === undefined ? own.has(host.ip) : host.name === name));
  if (self) return self;
  const names = hosts.map((host) => host.name);
  throw new InputError(
    name === undefined
      ? "no host of the fabric has an address of this machine; list it in the fabric file, with agent: none if it stores nothing"
      : `the fabric has no host ${quote(name)}${didYouMean(name, names)}`,
  );
}

/** Collects notices for a report, and passes each on once. */
export function noticesFor({ onNotice }: ClientOptions): { notices: string[]; notify(notice: string): void } {
  const notices: string[] = [];
  const notify = (notice: string): void => {
    if (notices.includes(notice)) return;
    notices.push(notice);
    onNotice?.(notice);
  };
  return { notices, notify };
}

/** A signal for any number of transfers, which follows the caller's. */
export function stopperFor({ signal: given }: ClientOptions): { signal: AbortSignal; abort(reason?: unknown): void } {
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, ...(given ? [given] : [])]);
  setMaxListeners(0, signal);
  return { signal, abort: (reason) => stop.abort(reason) };
}
