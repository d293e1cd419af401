import { createHash, randomInt } from "node:crypto";
import type { CompiledProgram } from "../../codegen/compiler.js";
import type { Manifest } from "../../codegen/manifest.js";
import type { UdpAddress } from "../../protocol/addresses.js";
import { InputError, NetecError } from "../../util/errors.js";
import type { ClientListeners } from "../p4runtime/client.js";
import { type Entity, type P4RuntimeClient, WriteError } from "../p4runtime/index.js";
import { MirrorSlots, mirrorTablesOf, readOrphans, TREE_TABLE } from "../replication/mirror/slots.js";
import { Epochs } from "./epochs.js";
import { checkPort, fixedEntities, fixedTablesOf } from "./forwarder.js";
import { ProxyPorts } from "./proxy-entries.js";
import { RangePool } from "./range-pool.js";
import { reconcile } from "./reconcile.js";
import { installLogExpTables } from "./table-multiplier.js";
import { type Attachment, GATE_TABLE, type TaskSpec, taskEntities, taskTablesOf } from "./task-entries.js";
import { installLookupTables } from "./tofino.js";

const tablesOf = (manifest: Manifest): string[] => [
  ...taskTablesOf(manifest),
  ...fixedTablesOf(manifest),
  ...mirrorTablesOf(manifest),
];
const GATES = [GATE_TABLE, TREE_TABLE];

/** The latest attachment through each client. */
const attached = new WeakMap<object, NetecSwitch>();

/** The part of a P4Runtime client that a NetecSwitch uses. */
export type SwitchClient = ClientListeners &
  Pick<
    P4RuntimeClient,
    | "isPrimary"
    | "getPipeline"
    | "setPipeline"
    | "write"
    | "insert"
    | "delete"
    | "sendPacket"
    | "readTable"
    | "readMulticastGroups"
    | "readCounter"
  >;

export interface SwitchConfig {
  /** A spare address on the hosts' subnet, at which the switch takes NetEC packets. */
  readonly service: { readonly ip: string; readonly mac: string };
  /** The hosts between which ordinary frames are forwarded. */
  readonly hosts: readonly Attachment[];
  /** Where broadcasts go. The default is every host's port, which suits a network with no loop. */
  readonly floodPorts?: readonly number[];
  /** Milliseconds since 1970. */
  readonly now?: () => number;
}

/** A repair's share of the switch. */
export interface Task {
  readonly task: number;
  readonly epoch: number;
  readonly slots: number;
  /** Removes the entries, and only then frees the ID and the slots. If it fails, it is tried again before the next task. */
  release(): Promise<void>;
}

/** @internal A task ID and a slot array, held while a task's hosts open their sockets. */
export interface Reservation {
  readonly task: number;
  readonly slots: number;
  /** The service address's port, for a task whose hosts speak TCP. */
  readonly proxyPort?: number;
  /** Installs the task, and returns its epoch. After a failure, `release` undoes whatever took effect. */
  install(spec: TaskSpec, initialSeq?: number): Promise<number>;
  release(): Promise<void>;
}

/** The control plane of one switch that runs a generated program. */
export class NetecSwitch {
  readonly manifest: Manifest;
  readonly service: UdpAddress;
  /** @internal */
  readonly mirrors: MirrorSlots;
  #client: SwitchClient;
  readonly #cookie: bigint;
  /** What the switch should hold: the fixed entries, and each running task's and pipeline's. */
  readonly #wanted: Set<readonly Entity[]>;
  /** A program that only mirrors has none. */
  readonly #epochs: Epochs | undefined;
  readonly #taskIds: RangePool;
  readonly #slots: RangePool;
  readonly #proxyPorts = new ProxyPorts();
  /** Releases that failed, and are tried again before the next task is opened. */
  readonly #unreleased = new Set<() => Promise<void>>();
  /** Once another controller or attachment has had the switch, what this one knows of IDs, slots and epochs is void. */
  #isSuperseded = false;
  readonly #supersede = (): void => {
    this.#isSuperseded = true;
    this.#client.off("arbitration", this.#onArbitration);
  };
  readonly #onArbitration = (isPrimary: boolean): void => {
    if (!isPrimary) this.#supersede();
  };

  /** Loads the program unless it is running already, ends any earlier controller's tasks and copying, and installs the rest. */
  static async attach(client: SwitchClient, program: CompiledProgram, config: SwitchConfig): Promise<NetecSwitch> {
    const { manifest } = program;
    if (!client.isPrimary)
      throw new NetecError("another controller, with a greater election ID, is the switch's primary");
    const wanted = fixedEntities(manifest, config.service, config.hosts, config.floodPorts);
    const cookie = createHash("sha256").update(program.p4info).update(program.deviceConfig).digest().readBigUInt64BE();
    const earlier = attached.get(client);
    if (earlier) earlier.#supersede();
    const running = await client.getPipeline();
    if (running?.cookie !== cookie) {
      // Across a change of program BMv2 forgets that it has groups, but goes on replicating to them.
      if (running) await client.delete(await client.readMulticastGroups());
      await client.setPipeline({ ...program, cookie });
    }
    const orphans = await readOrphans(client, manifest);
    await reconcile(client, tablesOf(manifest), GATES, [...wanted, ...[...orphans.values()].flat()]);
    if (!manifest.tofino) {
      if (manifest.tableBytes > 0) await installLogExpTables(client, manifest);
    } else if (manifest.tasks > 0 && (await client.readTable("epochs")).length === 0) {
      // An epoch is reserved only after these are complete, and there can be millions of them.
      await installLookupTables(client, manifest, manifest.tofino);
    }
    const epochs = manifest.tasks > 0 ? await Epochs.resume(client, (config.now ?? Date.now)()) : undefined;
    // By this, a later connection can tell that the switch has been nobody else's, and let the mirrors be.
    if (manifest.mirror) await epochs?.take();
    return new NetecSwitch(client, manifest, config, { epochs, cookie, wanted, orphans });
  }

  private constructor(
    client: SwitchClient,
    manifest: Manifest,
    config: SwitchConfig,
    state: { epochs?: Epochs; cookie: bigint; wanted: readonly Entity[]; orphans: Map<number, Entity[]> },
  ) {
    this.#client = client;
    this.#epochs = state.epochs;
    this.#cookie = state.cookie;
    this.#wanted = new Set([state.wanted]);
    this.#taskIds = new RangePool(manifest.tasks);
    this.#slots = new RangePool(manifest.slots);
    this.manifest = manifest;
    this.service = { ip: config.service.ip, udpPort: manifest.servicePort };
    const tables = {
      wanted: this.#wanted,
      now: config.now ?? (() => performance.now()),
      insert: async (entities: readonly Entity[]) => {
        this.#checkCurrent();
        await this.#client.insert(entities);
      },
      deleteIfPresent: (entities: readonly Entity[]) => this.#deleteIfPresent(entities),
      readTraffic: () => this.#client.readCounter("mirror_traffic"),
    };
    this.mirrors = new MirrorSlots(manifest.mirror?.pipelines ?? 0, tables, state.orphans);
    attached.set(client, this);
    client.on("arbitration", this.#onArbitration);
  }

  /**
   * @internal Carries on through a new connection, with the running tasks undisturbed. If the switch has restarted or
   * served another controller meanwhile, this attachment is void, and the answer is false.
   */
  async reconnect(client: SwitchClient): Promise<boolean> {
    const isSame = !this.#isSuperseded && (await client.getPipeline())?.cookie === this.#cookie;
    if (!isSame || !(await this.#epochs?.reconnect(client))) {
      this.#supersede();
      return false;
    }
    client.on("arbitration", this.#onArbitration);
    // Until this is done, releases fail on the old client and wait their turn, so none can cross these writes.
    await reconcile(client, tablesOf(this.manifest), GATES, [...this.#wanted].flat());
    this.#client = client;
    attached.set(client, this);
    await this.retryReleases();
    return !this.#isSuperseded;
  }

  get free(): { readonly tasks: number; readonly slots: number } {
    return { tasks: this.#taskIds.available, slots: this.#slots.available };
  }

  /** Allocates a task ID and a slot array, and installs the task. If that fails, nothing of it stays. */
  async openTask(spec: TaskSpec): Promise<Task> {
    const slots = spec.slots ?? this.manifest.slotsPerTask;
    this.#check(spec, slots);
    if (this.#unreleased.size > 0) await this.retryReleases();
    this.#checkCurrent();
    const reservation = this.reserve(slots);
    if (!reservation) {
      throw new NetecError(
        this.#taskIds.fits(1)
          ? `the switch has no free array of ${slots} slots`
          : `all ${this.manifest.tasks} task IDs are in use`,
      );
    }
    const { task, install, release } = reservation;
    try {
      return { task, epoch: await install(spec), slots, release };
    } catch (error) {
      // If the undoing fails too, the ID and the slots stay out of use until it succeeds.
      await release().catch(() => {});
      throw error;
    }
  }

  /** @internal */
  hasRoom(slots: number): boolean {
    return this.#taskIds.fits(1) && this.#slots.fits(slots);
  }

  /** @internal The first half of `openTask`, or nothing if there is no room. */
  reserve(slots: number, isProxied: boolean = false): Reservation | undefined {
    const ring = this.#taskIds.fits(1) ? this.#slots.allocate(slots) : undefined;
    const id = ring && this.#taskIds.allocate(1);
    if (!ring || !id) return undefined;

    const proxyPort = isProxied ? this.#proxyPorts.take() : undefined;
    let entities: Entity[] = [];
    let installing: Promise<unknown> | undefined;
    let releasing: Promise<void> | undefined;
    const install = async (spec: TaskSpec, initialSeq: number): Promise<number> => {
      this.#check(spec, slots);
      // Taken after the ring, so it exceeds the epoch of every earlier task in those slots.
      const epoch = await (this.#epochs as Epochs).take();
      this.#checkCurrent();
      entities = taskEntities(
        this.manifest,
        spec,
        id.first,
        epoch,
        ring,
        proxyPort ? { proxyPort, initialSeq } : undefined,
      );
      this.#wanted.add(entities);
      await this.#client.insert(entities).catch((error) => {
        // Bad input is refused before anything is sent, and would be refused again in a delete.
        if (error instanceof InputError && this.#wanted.delete(entities)) entities = [];
        throw error;
      });
      return epoch;
    };
    const undo = async (): Promise<void> => {
      // A deletion must not overtake the write that it undoes.
      await installing?.catch(() => {});
      this.#wanted.delete(entities);
      try {
        const isGate = (entity: Entity): boolean => "table" in entity && entity.table === GATE_TABLE;
        await this.#deleteIfPresent(entities.filter(isGate));
        await this.#deleteIfPresent(entities.filter((entity) => !isGate(entity)));
      } catch (error) {
        releasing = undefined;
        this.#unreleased.add(release);
        throw error;
      }
      this.#unreleased.delete(release);
      this.#taskIds.release(id);
      this.#slots.release(ring);
      if (proxyPort) this.#proxyPorts.release(proxyPort);
    };
    const release = (): Promise<void> => {
      releasing ??= undo();
      return releasing;
    };
    return {
      task: id.first,
      slots,
      proxyPort,
      release,
      install(spec, initialSeq = randomInt(2 ** 32)) {
        const epoch = install(spec, initialSeq);
        installing = epoch;
        return epoch;
      },
    };
  }

  /** @internal */
  async retryReleases(): Promise<void> {
    await Promise.allSettled([...this.#unreleased].map((release) => release()));
  }

  /** Packets for each of the manifest's events, since the program was loaded. */
  async readEvents(): Promise<Record<string, bigint>> {
    const cells = await this.#client.readCounter("events");
    return Object.fromEntries(this.manifest.events.map((name, index) => [name, cells[index]?.packets ?? 0n]));
  }

  #checkCurrent(): void {
    if (this.#isSuperseded)
      throw new NetecError("another controller has had the switch since this one attached; attach again");
  }

  #check({ senders, receiver }: TaskSpec, slots: number): void {
    for (const host of [receiver, ...senders]) checkPort(this.manifest, host);
    const { maxSenders, symbolBits, tasks } = this.manifest;
    if (tasks === 0) throw new InputError("this program only mirrors, and takes no task (workload.tasks)");
    if (senders.length < 1 || senders.length > maxSenders) {
      throw new InputError(`a task has 1 to ${maxSenders} senders (coding.maxSenders), not ${senders.length}`);
    }
    if (slots < 2 || slots % 2 !== 0)
      throw new InputError(`a ring has an even number of slots from 2 up, not ${slots}`);
    for (const { coefficient } of senders) {
      if (!Number.isInteger(coefficient) || coefficient < 0 || coefficient >= 2 ** symbolBits) {
        throw new InputError(`the coefficient ${coefficient} is not in this program's field, GF(2^${symbolBits})`);
      }
    }
  }

  async #deleteIfPresent(entities: readonly Entity[]): Promise<void> {
    // The successor has removed them, and the group's ID may be one of its tasks' by now.
    if (this.#isSuperseded) return;
    try {
      await this.#client.delete(entities);
    } catch (error) {
      if (!(error instanceof WriteError) || error.failures.some(({ code }) => code !== "NOT_FOUND")) throw error;
      await this.#deleteIfPresent(entities.slice(error.attempted));
    }
  }
}
