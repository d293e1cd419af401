import { EventEmitter } from "node:events";
import type { ChannelCredentials, ChannelOptions, ClientDuplexStream, ServiceError } from "@grpc/grpc-js";
import type { MessageType, ValueOf } from "../../protocol/protobuf.js";
import { RpcChannel } from "../../protocol/rpc/channel.js";
import { at, range } from "../../util/arrays.js";
import { deferred, unlessAborted } from "../../util/deferred.js";
import { InputError, messageOf } from "../../util/errors.js";
import { describeValue } from "./checks.js";
import { type CloneSession, decodeCloneSession, encodeCloneSession } from "./clone-sessions.js";
import { type CounterValue, decodeCounter, decodeDirectCounter } from "./counters.js";
import {
  decodeDefaultEntry,
  decodeMulticastGroup,
  decodeTableEntry,
  type Entity,
  encodeEntity,
  type MulticastGroup,
  type TableEntry,
} from "./entities.js";
import {
  decodeFailures,
  P4RuntimeError,
  type Refusal,
  refusalError,
  rpcError,
  statusName,
  type Update,
  WriteError,
} from "./errors.js";
import * as messages from "./messages.js";
import { type FieldInfo, P4Info } from "./p4info.js";
import { decodeRegister, encodeRegisterCells, findRegister } from "./registers.js";
import { decodeFields, encodeValue, rejectUnknownFields, type Value } from "./values.js";

/**
 * Updates per Write call. A failed call reports on them all in one HTTP/2 header, and just times out if that is too
 * large.
 */
export const BATCH_UPDATES = 256;
/** Enough to keep the switch busy while an answer and the next request are on their way. */
const BATCHES_IN_FLIGHT = 4;

/** Where and how `P4RuntimeClient.connect` connects. */
export interface ConnectOptions {
  /** `host:port` or `unix:/path`. */
  readonly address: string;
  /** The default is 0. */
  readonly deviceId?: bigint;
  /** Up to 128 bits; the client with the greatest is the primary. The default is 1. */
  readonly electionId?: bigint;
  /** The deadline for connecting and for each call. The default is 30 s. */
  readonly timeoutMs?: number;
  /** A separate deadline for connecting. The default is `timeoutMs`. */
  readonly connectMs?: number;
  /** Aborts the attempt to connect. */
  readonly signal?: AbortSignal;
  /** The default is plain text. */
  readonly credentials?: ChannelCredentials;
  /** Passed on to gRPC, as for `grpc.ssl_target_name_override`. */
  readonly channelOptions?: ChannelOptions;
}

/** A compiled program, as a device loads it. */
export interface Pipeline {
  /** A serialised P4Info. */
  readonly p4info: Uint8Array;
  /** The compiler's output for the target, such as BMv2's JSON. */
  readonly deviceConfig: Uint8Array;
  /** Any 64-bit tag by which to recognise the pipeline later. */
  readonly cookie?: bigint;
}

/** A packet that the switch sent to the controller. `metadata` holds the fields of its `packet_in` header. */
export interface PacketIn {
  readonly payload: Uint8Array;
  readonly metadata: Readonly<Record<string, bigint>>;
}

/** The events that a P4RuntimeClient emits, with their arguments. */
export interface ClientEvents {
  /** The device has announced the result of an election. */
  arbitration: [isPrimary: boolean];
  packet: [packet: PacketIn];
  /** The switch refused a stream message, such as a packet-out. */
  streamError: [error: P4RuntimeError];
  /** The connection is gone, and this client is of no further use. */
  disconnect: [error: P4RuntimeError];
}

/** The part of a client by which to listen to its events. */
export type ClientListeners = Pick<EventEmitter<ClientEvents>, "on" | "off">;

type StreamResponse = messages.StreamResponseMessage;

/** Returns the number that P4Runtime gives a type of update. */
function encodeUpdateType(type: Update["type"]): number {
  if (Object.hasOwn(messages.UPDATE_TYPES, type)) return messages.UPDATE_TYPES[type];
  throw new InputError(`an update's type must be "insert", "modify" or "delete", not ${describeValue(type)}`);
}

/** One connection to one P4Runtime device. Entries are given by name, and checked against the P4Info. */
export class P4RuntimeClient extends EventEmitter<ClientEvents> {
  readonly #channel: RpcChannel;
  readonly #stream: ClientDuplexStream<ValueOf<typeof messages.StreamRequest>, StreamResponse>;
  readonly #identity: { deviceId: bigint; electionId: { high: bigint; low: bigint } };
  #info: P4Info | undefined;
  #isPrimary = false;
  #election = { greatestId: 0n, isVacant: false };
  #closed = false;

  /** Connects and takes part in arbitration. A backup client can read but not write. */
  static async connect(options: ConnectOptions): Promise<P4RuntimeClient> {
    const { address, deviceId = 0n, electionId = 1n, timeoutMs = 30_000, connectMs = timeoutMs, signal } = options;
    if (BigInt.asUintN(64, deviceId) !== deviceId || BigInt.asUintN(128, electionId) !== electionId) {
      throw new InputError("a device ID has at most 64 bits and an election ID 128, and neither is negative");
    }
    const channel = new RpcChannel(address, timeoutMs, options.credentials, options.channelOptions);
    await unlessAborted(channel.ready(connectMs), signal).catch((error) => {
      channel.close();
      signal?.throwIfAborted();
      throw new P4RuntimeError("UNAVAILABLE", messageOf(error));
    });
    const client = new P4RuntimeClient(channel, deviceId, electionId);
    const answered = deferred<unknown>();
    const timedOut = new P4RuntimeError(
      "DEADLINE_EXCEEDED",
      `${address} did not answer arbitration within ${connectMs} ms`,
    );
    const timer = setTimeout(answered.reject, connectMs, timedOut);
    client.once("arbitration", answered.resolve).once("disconnect", answered.reject);
    try {
      await unlessAborted(answered.promise, signal);
      return client;
    } catch (error) {
      client.close();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  private constructor(channel: RpcChannel, deviceId: bigint, electionId: bigint) {
    super();
    this.#channel = channel;
    this.#identity = { deviceId, electionId: { high: electionId >> 64n, low: BigInt.asUintN(64, electionId) } };
    this.#stream = channel.duplex(`${messages.SERVICE}/StreamChannel`, messages.StreamRequest, messages.StreamResponse);
    this.#stream.on("data", (response: StreamResponse) => this.#receive(response));
    this.#stream.on("error", (error: ServiceError) => this.#disconnect(rpcError("the P4Runtime stream", error)));
    this.#stream.on("end", () =>
      this.#disconnect(new P4RuntimeError("UNAVAILABLE", "the switch ended the P4Runtime stream")),
    );
    this.#stream.write({ arbitration: this.#identity });
  }

  /** Whether this client may write to the device. */
  get isPrimary(): boolean {
    return this.#isPrimary;
  }

  /** The greatest election ID that the device knows, and whether it has no primary and waits for a greater one. */
  get election(): { readonly greatestId: bigint; readonly isVacant: boolean } {
    return this.#election;
  }

  /** The running program's P4Info. It throws until `setPipeline` or `getPipeline` has supplied one. */
  get info(): P4Info {
    if (!this.#info)
      throw new P4RuntimeError(
        "FAILED_PRECONDITION",
        "no program is known: call setPipeline, or getPipeline on a switch that has one",
      );
    return this.#info;
  }

  /** Replaces the device's program, and with it all its entries and registers. */
  async setPipeline({ p4info, deviceConfig, cookie }: Pipeline): Promise<void> {
    const info = new P4Info(p4info);
    const config = { p4info, p4DeviceConfig: deviceConfig, cookie: cookie === undefined ? undefined : { cookie } };
    const request = messages.SetPipelineRequest.encode({
      ...this.#identity,
      action: messages.VERIFY_AND_COMMIT,
      config,
    });
    await this.#call("SetForwardingPipelineConfig", request, messages.Empty);
    this.#info = info;
  }

  /**
   * Fetches the running program's P4Info for use by this client, and returns its cookie. Returns nothing if none is
   * loaded.
   */
  async getPipeline(): Promise<{ readonly cookie: bigint | undefined } | undefined> {
    const request = messages.GetPipelineRequest.encode({ ...this.#identity, responseType: messages.P4INFO_AND_COOKIE });
    const response = await this.#call("GetForwardingPipelineConfig", request, messages.GetPipelineResponse).catch(
      (error: P4RuntimeError) => (error.code === "FAILED_PRECONDITION" ? undefined : Promise.reject(error)),
    );
    const config = response?.config;
    if (!config?.p4info?.length) return undefined;
    this.#info = new P4Info(config.p4info);
    return { cookie: config.cookie && (config.cookie.cookie ?? 0n) };
  }

  /**
   * Checks every update, then sends them in batches, and starts no further batch once one has failed.
   * As within a P4Runtime batch, they may take effect in any order: write dependent updates in separate calls.
   */
  async write(updates: readonly Update[]): Promise<void> {
    const { info } = this;
    const { failures, attempted } = await this.#writeBatches(updates, ({ type, entity }) => ({
      type: encodeUpdateType(type),
      entity: encodeEntity(info, entity, type === "delete"),
    }));
    const [first, ...rest] = failures;
    if (first) throw new WriteError([first, ...rest], attempted);
  }

  insert(entities: readonly Entity[]): Promise<void> {
    return this.write(entities.map((entity) => ({ type: "insert", entity })));
  }

  modify(entities: readonly Entity[]): Promise<void> {
    return this.write(entities.map((entity) => ({ type: "modify", entity })));
  }

  delete(entities: readonly Entity[]): Promise<void> {
    return this.write(entities.map((entity) => ({ type: "delete", entity })));
  }

  /** Every entry of a table, with names in full and values as bigint. */
  async readTable(name: string): Promise<TableEntry[]> {
    const table = this.info.tables.get(name);
    const entities = await this.#read({ tableEntry: { tableId: table.id } });
    return entities.map((entity) => decodeTableEntry(table, entity));
  }

  /** The entry that a table uses when no other matches. It has no `match`, so `modify` can write it back. */
  async readDefaultEntry(name: string): Promise<TableEntry> {
    const table = this.info.tables.get(name);
    const entities = await this.#read({ tableEntry: { tableId: table.id, isDefaultAction: true } });
    const entity = entities.find(({ tableEntry }) => tableEntry?.isDefaultAction);
    if (!entity) throw new P4RuntimeError("NOT_FOUND", `the switch did not report the default entry of ${table.name}`);
    return decodeDefaultEntry(table, entity);
  }

  async readMulticastGroups(): Promise<MulticastGroup[]> {
    const entities = await this.#read({ packetReplicationEngineEntry: { multicastGroupEntry: {} } });
    return entities.map(decodeMulticastGroup);
  }

  /** Every clone session, with all its members filled in. */
  async readCloneSessions(): Promise<Required<CloneSession>[]> {
    const entities = await this.#read({ packetReplicationEngineEntry: { cloneSessionEntry: {} } });
    return entities.map(decodeCloneSession);
  }

  /** Inserts, modifies or deletes one clone session. If the switch refuses, the error has the switch's status code. */
  async writeCloneSession(type: Update["type"], session: CloneSession): Promise<void> {
    const update = {
      type: encodeUpdateType(type),
      entity: encodeCloneSession(session, type === "delete"),
    };
    const { failures } = await this.#writeBatches([update], () => update);
    if (failures[0]) throw refusalError(`${type} clone session ${session.session}`, failures[0]);
  }

  /** Every cell of an indexed counter. */
  async readCounter(name: string): Promise<CounterValue[]> {
    const counter = this.info.counters.get(name);
    return decodeCounter(counter, await this.#read({ counterEntry: { counterId: counter.id } }));
  }

  /** Every entry of the table that a direct counter belongs to, with its counts. The default entry is not included. */
  async readDirectCounter(name: string): Promise<(CounterValue & { readonly entry: TableEntry })[]> {
    const table = this.info.tables.get(this.info.directCounters.get(name).tableId);
    // An empty `counterData` asks the switch to fill it in. Unlike a read of the counter alone, this gives the actions.
    const entities = await this.#read({ tableEntry: { tableId: table.id, counterData: {} } });
    return entities.map((entity) => decodeDirectCounter(table, entity));
  }

  /** Every cell of a register of type `bit<W>`. BMv2 does not implement this. */
  async readRegister(name: string): Promise<bigint[]> {
    const register = findRegister(this.info, name);
    return decodeRegister(register, await this.#read({ registerEntry: { registerId: register.id } }));
  }

  /**
   * Writes `values` to consecutive cells of a register of type `bit<W>`, from `firstIndex` on. If the switch refuses a
   * cell, others may have been written. BMv2 does not implement this.
   */
  async writeRegister(name: string, firstIndex: number, values: readonly Value[]): Promise<void> {
    const register = findRegister(this.info, name);
    const cells = encodeRegisterCells(register, firstIndex, values);
    const { failures } = await this.#writeBatches(cells, (entity) => ({ type: messages.UPDATE_TYPES.modify, entity }));
    if (failures[0]) throw refusalError(`write ${register.name}[${firstIndex + failures[0].index}]`, failures[0]);
  }

  /** Sends a packet-out, which the switch does not acknowledge. `metadata` fills the program's `packet_out` header. */
  sendPacket(payload: Uint8Array, metadata: Readonly<Record<string, Value>> = {}): void {
    if (this.#closed) throw new P4RuntimeError("UNAVAILABLE", "the connection to the switch is closed");
    const fields = this.#packetHeader("packet_out");
    rejectUnknownFields(metadata, fields, "packet_out");
    const values = fields.map((field) => ({
      metadataId: field.id,
      value: encodeValue(metadata[field.name], field, "packet_out"),
    }));
    this.#stream.write({ packet: { payload, metadata: values } });
  }

  /** Ends the connection, without emitting `disconnect`. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#isPrimary = false;
    this.#stream.cancel();
    this.#channel.close();
  }

  #packetHeader(name: string): readonly FieldInfo[] {
    return this.#info?.packetHeaders.all.find((header) => header.name === name)?.fields ?? [];
  }

  #receive({ arbitration, packet, error }: StreamResponse): void {
    if (arbitration) {
      this.#isPrimary = !arbitration.status?.code;
      const { high = 0n, low = 0n } = arbitration.electionId ?? {};
      this.#election = {
        greatestId: (high << 64n) | low,
        isVacant: statusName(arbitration.status?.code) === "NOT_FOUND",
      };
      this.emit("arbitration", this.#isPrimary);
    } else if (packet) {
      const pairs = (packet.metadata ?? []).map(({ metadataId, value }) => [metadataId, value] as const);
      const metadata = decodeFields(this.#packetHeader("packet_in"), pairs);
      this.emit("packet", { payload: packet.payload ?? new Uint8Array(), metadata });
    } else if (error) {
      const code = statusName(error.canonicalCode);
      this.emit(
        "streamError",
        new P4RuntimeError(code, `the switch refused a stream message (${code}: ${error.message ?? ""})`),
      );
    }
  }

  #disconnect(error: P4RuntimeError): void {
    if (this.#closed) return;
    this.close();
    this.emit("disconnect", error);
  }

  #call<Response>(method: string, request: Buffer, response: MessageType<Response>): Promise<Response> {
    return this.#channel.unary(`${messages.SERVICE}/${method}`, request, response).catch((error: ServiceError) => {
      throw rpcError(method, error);
    });
  }

  /** Encodes all the updates, and then sends them in batches. It returns those that the switch refused, in order. */
  async #writeBatches<Item extends object>(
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

  async #read(filter: messages.EntityMessage): Promise<messages.EntityMessage[]> {
    const request = messages.ReadRequest.encode({ ...this.#identity, entities: [filter] });
    const pages: messages.EntityMessage[][] = [];
    try {
      for await (const page of this.#channel.serverStream(`${messages.SERVICE}/Read`, request, messages.ReadResponse)) {
        pages.push(page.entities ?? []);
      }
    } catch (error) {
      throw rpcError("Read", error as ServiceError);
    }
    return pages.flat();
  }
}
