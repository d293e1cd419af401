/** The steps of connecting to a device: checking the IDs, opening a channel and waiting for arbitration. */
import type { EventEmitter } from "node:events";
import type { ChannelCredentials, ChannelOptions } from "@grpc/grpc-js";
import { RpcChannel } from "../../protocol/rpc/channel.js";
import { deferred, unlessAborted } from "../../util/deferred.js";
import { InputError, messageOf } from "../../util/errors.js";
import { describeValue } from "./checks.js";
import { P4RuntimeError } from "./errors.js";
import type { ByteStrings } from "./p4info.js";
import type { ClientEvents } from "./stream.js";

const DEFAULT_TIMEOUT_MS = 30_000;

/** Where and how `P4RuntimeClient.connect` connects. */
export interface ConnectOptions {
  /** `host:port` or `unix:/path`. */
  readonly address: string;
  /** The default is 0. */
  readonly deviceId?: bigint;
  /** Up to 128 bits; the client with the greatest is the primary. The default is 1. */
  readonly electionId?: bigint;
  /** The deadline for connecting and for each call; a large push or read gets a multiple of it. The default is 30 s. */
  readonly timeoutMs?: number;
  /** A separate deadline for connecting. The default is `timeoutMs`. */
  readonly connectMs?: number;
  /** The default is "shortest", as P4Runtime specifies. Some older servers, such as bf_switchd, need "padded". */
  readonly byteStrings?: ByteStrings;
  /** Aborts the attempt to connect. */
  readonly signal?: AbortSignal;
  /** The default is plain text. */
  readonly credentials?: ChannelCredentials;
  /** Passed on to gRPC, as for `grpc.ssl_target_name_override`. */
  readonly channelOptions?: ChannelOptions;
}

/** The fields by which a request names its device and its sender. */
export interface Identity {
  readonly deviceId: bigint;
  readonly electionId: { readonly high: bigint; readonly low: bigint };
}

/** Checks the device ID and the election ID, and returns them as requests carry them. */
export function identityOf({ deviceId = 0n, electionId = 1n }: ConnectOptions): Identity {
  if (BigInt.asUintN(64, deviceId) !== deviceId || BigInt.asUintN(128, electionId) !== electionId) {
    throw new InputError("a device ID has at most 64 bits and an election ID 128, and neither is negative");
  }
  return { deviceId, electionId: { high: electionId >> 64n, low: BigInt.asUintN(64, electionId) } };
}

/** Checks and returns the form in which the client is to send values. */
export function byteStringsOf({ byteStrings = "shortest" }: ConnectOptions): ByteStrings {
  if (byteStrings === "shortest" || byteStrings === "padded") return byteStrings;
  throw new InputError(`byteStrings must be "shortest" or "padded", not ${describeValue(byteStrings)}`);
}

/** Opens a channel to the device, and waits until it is ready. */
export async function openChannel(options: ConnectOptions): Promise<RpcChannel> {
  const { address, timeoutMs = DEFAULT_TIMEOUT_MS, connectMs = timeoutMs, signal } = options;
  const channel = new RpcChannel(address, timeoutMs, options.credentials, options.channelOptions);
  await unlessAborted(channel.ready(connectMs), signal).catch((error) => {
    channel.close();
    signal?.throwIfAborted();
    throw new P4RuntimeError("UNAVAILABLE", messageOf(error));
  });
  return channel;
}

/** Waits for the device to announce the result of an election. It throws if the client is disconnected first. */
export async function waitForArbitration(client: EventEmitter<ClientEvents>, options: ConnectOptions): Promise<void> {
  const { address, timeoutMs = DEFAULT_TIMEOUT_MS, connectMs = timeoutMs, signal } = options;
  const answered = deferred<unknown>();
  const timedOut = new P4RuntimeError(
    "DEADLINE_EXCEEDED",
    `${address} did not answer arbitration within ${connectMs} ms`,
  );
  const timer = setTimeout(answered.reject, connectMs, timedOut);
  client.once("arbitration", answered.resolve).once("disconnect", answered.reject);
  try {
    await unlessAborted(answered.promise, signal);
  } finally {
    clearTimeout(timer);
  }
}
