/** The calls that a client makes to a device. They carry P4Runtime messages, and know nothing of the program's names. */
import type { ServiceError } from "@grpc/grpc-js";
import type { MessageType } from "../../protocol/protobuf.js";
import type { RpcChannel } from "../../protocol/rpc/channel.js";
import { at, range } from "../../util/arrays.js";
import { InputError } from "../../util/errors.js";
import { describeValue } from "./checks.js";
import type { Identity } from "./connect.js";
import { timeoutsForPush, timeoutsForRead } from "./deadlines.js";
import { decodeFailures, type P4RuntimeError, type Refusal, rpcError, type Update } from "./errors.js";
import * as messages from "./messages.js";

/**
 * Updates per Write call. A failed call reports on them all in one HTTP/2 header, and just times out if that is too
 * large.
 */
export const BATCH_UPDATES = 256;
/** Enough to keep the switch busy while an answer and the next request are on their way. */
const BATCHES_IN_FLIGHT = 4;

/** A compiled program, as a device loads it. */
export interface Pipeline {
  /** A serialised P4Info. */
  readonly p4info: Uint8Array;
  /** The compiler's output for the target, such as BMv2's JSON. */
  readonly deviceConfig: Uint8Array;
  /** Any 64-bit tag by which to recognise the pipeline later. */
  readonly cookie?: bigint;
}

/** Returns the number that P4Runtime gives a type of update. */
export function encodeUpdateType(type: Update["type"]): number {
  if (Object.hasOwn(messages.UPDATE_TYPES, type)) return messages.UPDATE_TYPES[type];
  throw new InputError(`an update's type must be "insert", "modify" or "delete", not ${describeValue(type)}`);
}

/** Makes calls to one device in one client's name, and turns their failures into P4RuntimeErrors. */
export class DeviceCalls {
  readonly #channel: RpcChannel;
  readonly #identity: Identity;

  constructor(channel: RpcChannel, identity: Identity) {
    this.#channel = channel;
    this.#identity = identity;
  }

  /** Replaces the device's program. */
  async setPipeline({ p4info, deviceConfig, cookie }: Pipeline): Promise<void> {
    const config = { p4info, p4DeviceConfig: deviceConfig, cookie: cookie === undefined ? undefined : { cookie } };
    const request = messages.SetPipelineRequest.encode({
      ...this.#identity,
      action: messages.VERIFY_AND_COMMIT,
      config,
    });
    await this.#call("SetForwardingPipelineConfig", request, messages.Empty, timeoutsForPush(request.length));
  }

  /** Returns the running program's P4Info and cookie, or nothing if no program is loaded. */
  async getPipeline(): Promise<{ readonly p4info: Uint8Array; readonly cookie: bigint | undefined } | undefined> {
    const request = messages.GetPipelineRequest.encode({ ...this.#identity, responseType: messages.P4INFO_AND_COOKIE });
    const response = await this.#call("GetForwardingPipelineConfig", request, messages.GetPipelineResponse).catch(
      (error: P4RuntimeError) => (error.code === "FAILED_PRECONDITION" ? undefined : Promise.reject(error)),
    );
    const config = response?.config;
    if (!config?.p4info?.length) return undefined;
    return { p4info: config.p4info, cookie: config.cookie && (config.cookie.cookie ?? 0n) };
  }

  /** Encodes all the updates, and then sends them in batches. It returns those that the switch refused, in order. */
  async writeBatches<Item extends object>(
    updates: readonly Item[],
    encode: (update: Item) => messages.UpdateMessage,
  ): Promise<{ failures: Refusal<Item>[]; attempted: number }> {
    const requests = range(Math.ceil(updates.length / BATCH_UPDATES)).map((batch) =>
      messages.WriteRequest.encode({
        ...this.#identity,
        updates: updates.slice(batch * BATCH_UPDATES, (batch + 1) * BATCH_UPDATES).map(encode),
      }),
    );
    const errors: { error: ServiceError; failures: Refusal<Item>[] }[] = [];
    let sent = 0;
    const sendBatches = async (): Promise<void> => {
      while (sent < requests.length && errors.length === 0) {
        const batch = sent++;
        await this.#channel
          .unary(`${messages.SERVICE}/Write`, at(requests, batch), messages.Empty)
          .catch((error: ServiceError) =>
            errors.push({ error, failures: decodeFailures(error, updates, batch * BATCH_UPDATES) }),
          );
      }
    };
    await Promise.all(range(BATCHES_IN_FLIGHT).map(sendBatches));

    // If a call failed as a whole, there is no telling which of its updates took effect.
    const unexplained = errors.find(({ failures }) => failures.length === 0);
    if (unexplained) throw rpcError("Write", unexplained.error);
    return {
      failures: errors.flatMap(({ failures }) => failures).sort((a, b) => a.index - b.index),
      attempted: Math.min(updates.length, sent * BATCH_UPDATES),
    };
  }

  /** Returns every entity that matches the filter. `maxEntities` is how many there can be, if that is known. */
  async read(
    filters: messages.EntityMessage | messages.EntityMessage[],
    maxEntities: number = 0,
  ): Promise<messages.EntityMessage[]> {
    const request = messages.ReadRequest.encode({ ...this.#identity, entities: [filters].flat() });
    const pages: messages.EntityMessage[][] = [];
    try {
      const timeouts = timeoutsForRead(maxEntities);
      const stream = this.#channel.serverStream(`${messages.SERVICE}/Read`, request, messages.ReadResponse, timeouts);
      for await (const page of stream) {
        pages.push(page.entities ?? []);
      }
    } catch (error) {
      throw rpcError("Read", error as ServiceError);
    }
    return pages.flat();
  }

  #call<Response>(
    method: string,
    request: Buffer,
    response: MessageType<Response>,
    timeouts?: number,
  ): Promise<Response> {
    return this.#channel
      .unary(`${messages.SERVICE}/${method}`, request, response, timeouts)
      .catch((error: ServiceError) => {
        throw rpcError(method, error);
      });
  }
}
