import { EventEmitter } from "node:events";
import type { ClientDuplexStream, ServiceError } from "@grpc/grpc-js";
import type { RpcChannel } from "../../protocol/rpc/channel.js";
import { DeviceCalls, encodeUpdateType, type Pipeline } from "./calls.js";
import { type CloneSession, decodeCloneSession, encodeCloneSession } from "./clone-sessions.js";
import {
  byteStringsOf,
  type ConnectOptions,
  type Identity,
  identityOf,
  openChannel,
  waitForArbitration,
} from "./connect.js";
import { type CounterValue, decodeCounter, decodeCounterCells, decodeDirectCounter } from "./counters.js";
import {
  decodeDefaultEntry,
  decodeMulticastGroup,
  decodeTableEntry,
  type Entity,
  encodeEntity,
  type MulticastGroup,
  type TableEntry,
} from "./entities.js";
import { P4RuntimeError, refusalError, rpcError, type Update, WriteError } from "./errors.js";
import * as messages from "./messages.js";
import { type ByteStrings, P4Info } from "./p4info.js";
import { decodeRegister, encodeRegisterCells, findRegister } from "./registers.js";
import {
  type ClientEvents,
  decodeArbitration,
  decodePacketIn,
  decodeStreamError,
  encodePacketOut,
  type StreamRequest,
  type StreamResponse,
} from "./stream.js";
import type { Value } from "./values.js";

/** The part of a client by which to listen to its events. */
export type ClientListeners = Pick<EventEmitter<ClientEvents>, "on" | "off">;

/** One connection to one P4Runtime device. Entries are given by name, and checked against the P4Info. */
export class P4RuntimeClient extends EventEmitter<ClientEvents> {
  readonly #channel: RpcChannel;
  readonly #calls: DeviceCalls;
  readonly #stream: ClientDuplexStream<StreamRequest, StreamResponse>;
  readonly #byteStrings: ByteStrings;
  #info: P4Info | undefined;
  #isPrimary = false;
  #election = { greatestId: 0n, isVacant: false };
  #closed = false;

  /** Connects and takes part in arbitration. A backup client can read but not write. */
  static async connect(options: ConnectOptions): Promise<P4RuntimeClient> {
    const identity = identityOf(options);
    const byteStrings = byteStringsOf(options);
    const client = new P4RuntimeClient(await openChannel(options), identity, byteStrings);
    try {
      await waitForArbitration(client, options);
      return client;
    } catch (error) {
      client.close();
      throw error;
    }
  }

  private constructor(channel: RpcChannel, identity: Identity, byteStrings: ByteStrings) {
    super();
    this.#byteStrings = byteStrings;
    this.#channel = channel;
    this.#calls = new DeviceCalls(channel, identity);
    this.#stream = channel.duplex(`${messages.SERVICE}/StreamChannel`, messages.StreamRequest, messages.StreamResponse);
    this.#stream.on("data", (response: StreamResponse) => this.#receive(response));
    this.#stream.on("error", (error: ServiceError) => this.#disconnect(rpcError("StreamChannel", error)));
    this.#stream.on("end", () =>
      this.#disconnect(new P4RuntimeError("UNAVAILABLE", "the switch ended the P4Runtime stream")),
    );
    this.#stream.write({ arbitration: identity });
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
  async setPipeline(pipeline: Pipeline): Promise<void> {
    const info = new P4Info(pipeline.p4info, this.#byteStrings);
    await this.#calls.setPipeline(pipeline);
    this.#info = info;
  }

  /**
   * Fetches the running program's P4Info for use by this client, and returns its cookie. Returns nothing if none is
   * loaded.
   */
  async getPipeline(): Promise<{ readonly cookie: bigint | undefined } | undefined> {
    const running = await this.#calls.getPipeline();
    if (!running) return undefined;
    this.#info = new P4Info(running.p4info, this.#byteStrings);
    return { cookie: running.cookie };
  }

  /**
   * Checks every update, then sends them in batches, and starts no further batch once one has failed.
   * As within a P4Runtime batch, they may take effect in any order: write dependent updates in separate calls.
   */
  async write(updates: readonly Update[]): Promise<void> {
    const { info } = this;
    const { failures, attempted } = await this.#calls.writeBatches(updates, ({ type, entity }) => ({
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
    const entities = await this.#calls.read({ tableEntry: { tableId: table.id } }, table.size);
    return entities.map((entity) => decodeTableEntry(table, entity));
  }

  /** The entry that a table uses when no other matches. It has no `match`, so `modify` can write it back. */
  async readDefaultEntry(name: string): Promise<TableEntry> {
    const table = this.info.tables.get(name);
    const entities = await this.#calls.read({ tableEntry: { tableId: table.id, isDefaultAction: true } });
    const entity = entities.find(({ tableEntry }) => tableEntry?.isDefaultAction);
    if (!entity) throw new P4RuntimeError("NOT_FOUND", `the switch did not report the default entry of ${table.name}`);
    return decodeDefaultEntry(table, entity);
  }

  async readMulticastGroups(): Promise<MulticastGroup[]> {
    const entities = await this.#calls.read({ packetReplicationEngineEntry: { multicastGroupEntry: {} } });
    return entities.map(decodeMulticastGroup);
  }

  /** Every clone session, with all its members filled in. */
  async readCloneSessions(): Promise<Required<CloneSession>[]> {
    const entities = await this.#calls.read({ packetReplicationEngineEntry: { cloneSessionEntry: {} } });
    return entities.map(decodeCloneSession);
  }

  /** Inserts, modifies or deletes one clone session. If the switch refuses, the error has the switch's status code. */
  async writeCloneSession(type: Update["type"], session: CloneSession): Promise<void> {
    const update = {
      type: encodeUpdateType(type),
      entity: encodeCloneSession(session, type === "delete"),
    };
    const { failures } = await this.#calls.writeBatches([update], () => update);
    if (failures[0]) throw refusalError(`${type} clone session ${session.session}`, failures[0]);
  }

  /** Every cell of an indexed counter. */
  async readCounter(name: string): Promise<CounterValue[]> {
    const counter = this.info.counters.get(name);
    return decodeCounter(counter, await this.#calls.read({ counterEntry: { counterId: counter.id } }, counter.size));
  }

  /** The given cells of an indexed counter, in the order given. One request reads them all. */
  async readCounterCells(name: string, indexes: readonly number[]): Promise<CounterValue[]> {
    const counter = this.info.counters.get(name);
    const filters = indexes.map((index) => ({
      counterEntry: { counterId: counter.id, index: { index: BigInt(index) } },
    }));
    return decodeCounterCells(counter, indexes, await this.#calls.read(filters, indexes.length));
  }

  /** Every entry of the table that a direct counter belongs to, with its counts. The default entry is not included. */
  async readDirectCounter(name: string): Promise<(CounterValue & { readonly entry: TableEntry })[]> {
    const table = this.info.tables.get(this.info.directCounters.get(name).tableId);
    // An empty `counterData` asks the switch to fill it in. Unlike a read of the counter alone, this gives the actions.
    const entities = await this.#calls.read({ tableEntry: { tableId: table.id, counterData: {} } }, table.size);
    return entities.map((entity) => decodeDirectCounter(table, entity));
  }

  /** Every cell of a register of type `bit<W>`. BMv2 does not implement this. */
  async readRegister(name: string): Promise<bigint[]> {
    const register = findRegister(this.info, name);
    return decodeRegister(
      register,
      await this.#calls.read({ registerEntry: { registerId: register.id } }, register.size),
    );
  }

  /**
   * Writes `values` to consecutive cells of a register of type `bit<W>`, from `firstIndex` on. If the switch refuses a
   * cell, others may have been written. BMv2 does not implement this.
   */
  async writeRegister(name: string, firstIndex: number, values: readonly Value[]): Promise<void> {
    const register = findRegister(this.info, name);
    const cells = encodeRegisterCells(register, firstIndex, values);
    const { failures } = await this.#calls.writeBatches(cells, (entity) => ({
      type: messages.UPDATE_TYPES.modify,
      entity,
    }));
    if (failures[0]) throw refusalError(`write ${register.name}[${firstIndex + failures[0].index}]`, failures[0]);
  }

  /** Sends a packet-out, which the switch does not acknowledge. `metadata` fills the program's `packet_out` header. */
  sendPacket(payload: Uint8Array, metadata: Readonly<Record<string, Value>> = {}): void {
    if (this.#closed) throw new P4RuntimeError("UNAVAILABLE", "the connection to the switch is closed");
    this.#stream.write(encodePacketOut(this.#info, payload, metadata));
  }

  /** Ends the connection, without emitting `disconnect`. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#isPrimary = false;
    this.#stream.cancel();
    this.#channel.close();
  }

  #receive({ arbitration, packet, error }: StreamResponse): void {
    if (arbitration) {
      const { isPrimary, ...election } = decodeArbitration(arbitration);
      this.#isPrimary = isPrimary;
      this.#election = election;
      this.emit("arbitration", isPrimary);
    } else if (packet) {
      this.emit("packet", decodePacketIn(this.#info, packet));
    } else if (error) {
      this.emit("streamError", decodeStreamError(error));
    }
  }

  #disconnect(error: P4RuntimeError): void {
    if (this.#closed) return;
    this.close();
    this.emit("disconnect", error);
  }
}
