/** Runs a gRPC server, and adapts async functions to its handlers. */

import { lstat, rm } from "node:fs/promises";
import { connect } from "node:net";
import {
  type handleUnaryCall,
  Server,
  type ServiceDefinition,
  status,
  type UntypedServiceImplementation,
} from "@grpc/grpc-js";
import { errorCodeOf, InputError, messageOf, NetecError } from "../../util/errors.js";
import { formatAddress, type ServerAddress } from "../addresses.js";
import { KEEPALIVE } from "./client.js";
import { serverCredentials } from "./credentials.js";
import { checkListening, type Security } from "./security.js";

/** When a server closes, its calls have this long to deliver their last message. */
const LINGER_MS = 1000;

/** An error that a handler throws to answer with a particular gRPC status. */
export class RpcStatusError extends NetecError {
  readonly code: keyof typeof status;

  constructor(code: keyof typeof status, message: string) {
    super(message);
    this.code = code;
  }
}

/** A server that is listening. */
export interface Listener {
  /** The address that it is bound to, with the actual port if 0 was asked for. */
  readonly address: ServerAddress;
  close(): Promise<void>;
}

/** Returns the gRPC status with which to report an error to the caller. */
export function statusOf(error: unknown): { code: status; details: string } {
  // The text travels in a header, and HTTP/2 peers drop large ones.
  const details = messageOf(error).slice(0, 2000);
  if (error instanceof RpcStatusError) return { code: status[error.code], details };
  if (error instanceof InputError) return { code: status.INVALID_ARGUMENT, details };
  return { code: error instanceof NetecError ? status.FAILED_PRECONDITION : status.INTERNAL, details };
}

type Call = { once(event: "cancelled", listener: () => void): unknown };

/** Returns a signal that aborts when the caller cancels or disconnects. */
function signalOf(call: Call): AbortSignal {
  const gone = new AbortController();
  call.once("cancelled", () => gone.abort(CALLER_GONE));
  return gone.signal;
}
const CALLER_GONE = new RpcStatusError("CANCELLED", "the caller has gone");

/** Makes a handler for a call with one response. If `handle` throws, the error becomes the call's status. */
export function unary<Request, Response>(
  handle: (request: Request, call: object) => Response | Promise<Response>,
): handleUnaryCall<Request, Response> {
  return async (call, reply) => {
    try {
      reply(null, await handle(call.request, call));
    } catch (error) {
      reply(statusOf(error));
    }
  };
}

/** Makes a handler for a call with a stream of responses. The call ends when `handle` resolves or throws. */
export function streaming<Stream extends Call & { end(): unknown; emit(event: "error", status: object): unknown }>(
  handle: (call: Stream, signal: AbortSignal) => Promise<void>,
): (call: Stream) => void {
  return (call) =>
    handle(call, signalOf(call)).then(
      () => call.end(),
      (error) => call.emit("error", statusOf(error)),
    );
}

/** Removes the Unix socket that a killed server has left behind. A socket that still answers is left alone. */
export async function removeStaleSocket(address: ServerAddress): Promise<void> {
  if (!("path" in address)) return;
  const stats = await lstat(address.path).catch(() => undefined);
  if (!stats?.isSocket()) return;
  const isStale = await new Promise((resolve) => {
    const probe = connect(address.path, () => {
      probe.destroy();
      resolve(false);
    });
    probe.on("error", (error) => resolve(errorCodeOf(error) === "ECONNREFUSED"));
  });
  if (isStale) await rm(address.path, { force: true });
}

/** Turns a failure to bind an address into a short message for the user. */
export function cannotListen(address: ServerAddress, error: unknown): NetecError {
  const cause = /listen E[A-Z]+: ([a-z ]*[a-z])/.exec(messageOf(error))?.[1] ?? messageOf(error);
  return new NetecError(`cannot listen on ${formatAddress(address)}: ${cause}`);
}

/** Starts a gRPC server. With TLS, every client must present a certificate. */
export async function serve(
  service: ServiceDefinition,
  handlers: UntypedServiceImplementation,
  address: ServerAddress,
  security: Security,
): Promise<Listener> {
  checkListening(address, security);
  const credentials = serverCredentials(security.tls);
  const server = new Server({ ...KEEPALIVE, "grpc.enable_channelz": 0 });
  server.addService(service, handlers);
  await removeStaleSocket(address);
  const port = await new Promise<number>((resolve, reject) =>
    server.bindAsync(formatAddress(address), credentials, (error, port) =>
      error ? reject(cannotListen(address, error)) : resolve(port),
    ),
  );
  return {
    address: "path" in address ? address : { ...address, port },
    close: () =>
      new Promise((resolve) => {
        const force = (): void => {
          clearTimeout(timer);
          server.forceShutdown();
          resolve();
        };
        const timer = setTimeout(force, LINGER_MS);
        server.tryShutdown(force);
      }),
  };
}
