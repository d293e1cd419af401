import { createHash, randomInt } from "node:crypto";
import type { CompiledProgram } from "../../codegen/compiler.js";
import type { Manifest } from "../../codegen/manifest.js";
import type { UdpAddress } from "../../protocol/addresses.js";
import { InputError, NetecError } from "../../util/errors.js";
import type { ClientListeners } from "../p4runtime/client.js";
import { type Entity, type P4RuntimeClient, WriteError } from "../p4runtime/index.js";
import { MirrorSlots, type MirrorTables } from "../replication/mirror/slots.js";
import { readEpochLimit } from "./admission.js";
import { Epochs } from "./epochs.js";
import { fixedEntities } from "./fixed-entries.js";
import { checkPort } from "./forwarder.js";
import { installLogExpTables } from "./log-exp-registers.js";
import { readHopCounts, readInheritedGuards } from "./predecessor-guard.js";
import { ProxyPorts } from "./proxy-ports.js";
import { RangePool } from "./range-pool.js";
import { reconcile } from "./reconcile.js";
import { GATE_TABLES, reconciledTables } from "./reconciled-tables.js";
import { installLookupTables } from "./table-multiplier.js";
import { TASK_GATE_TABLE, taskEntities } from "./task-entries.js";
import { type AllocatedTask, type Attachment, peersOf, type TaskPeers, type TaskSpec } from "./task-spec.js";

/** The NetecSwitch that most recently attached through each client. */
const attached = new WeakMap<object, NetecSwitch>();

/** @internal The hash that is stored in a switch with a program, and that tells later which program it runs. */
export function cookieOf({ p4info, deviceConfig }: CompiledProgram): bigint {
  return createHash("sha256").update(p4info).update(deviceConfig).digest().readBigUInt64BE();
}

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
    | "readCounterCells"
  >;

/** The switch's own address, and the network around it. */
export interface SwitchConfig {
  /** A spare address on the hosts' subnet, at which the switch takes NetEC packets. */
  readonly service: { readonly ip: string; readonly mac: string };
  /** The hosts between which ordinary frames are forwarded. */
  readonly hosts: readonly Attachment[];
  /** Where broadcasts go. The default is every host's port, which suits a network with no loop. */
  readonly floodPorts?: readonly number[];
  /** The clock, in milliseconds since 1970. The default is the system's. */
  readonly now?: () => number;
}

/** A repair that is installed in the switch. Its hosts need the task ID, the epoch and the number of slots. */
export interface Task {
  readonly task: number;
  readonly epoch: number;
  readonly slots: number;
  /**
   * Removes the entries, and only then frees the ID and the slots. A failed release is retried before the next task.
   */
  release(): Promise<void>;
}

/** @internal A task ID and a slot array, held while a task's hosts open their sockets. */
export interface Reservation {
  readonly task: number;
  readonly slots: number;
  /** The TCP port at the service address, if the task's hosts speak TCP. */
  readonly proxyPort?: number;
  /** Installs the task, and returns its epoch. After a failure, `release` undoes whatever took effect. */
  install(peers: TaskPeers, initialSeq?: number): Promise<number>;
  release(): Promise<void>;
}

/** What `attach` has found in the switch or put there. */
interface AttachedState {
  readonly epochs: Epochs | undefined;
  readonly cookie: bigint;
  readonly fixed: readonly Entity[];
  readonly inheritedGuards: ReadonlyMap<number, readonly Entity[]>;
}

/**
 * The control plane of one switch that runs a generated program. Call `attach` once, then `openTask` for each repair.
 */
export class NetecSwitch {
  readonly manifest: Manifest;
  readonly service: UdpAddress;
  /** @internal */
  readonly mirrors: MirrorSlots;
  #client: SwitchClient;
  /** A hash of the program, by which to tell whether the switch is still running it. */
  readonly #cookie: bigint;
  /** What the switch should hold: the fixed entries, and each running task's and pipeline's. */
  readonly #wanted: Set<readonly Entity[]>;
  /** Absent if the program only mirrors. */
  readonly #epochs: Epochs | undefined;
  readonly #taskIds: RangePool;
  readonly #slots: RangePool;
  readonly #proxyPorts = new ProxyPorts();
  /** Releases that failed, and are tried again before the next task is opened. */
  readonly #unreleased = new Set<() => Promise<void>>();
  /**
   * Set once another controller or NetecSwitch has had the switch, which makes our IDs, slots and epochs out of date.
   */
  #isSuperseded = false;
  readonly #supersede = (): void => {
    this.#isSuperseded = true;
    this.#client.off("arbitration", this.#onArbitration);
  };
  readonly #onArbitration = (isPrimary: boolean): void => {
    if (!isPrimary) this.#supersede();
  };

  /**
   * Takes over a switch. It loads the program unless that is already running, ends any earlier controller's tasks and
   * mirroring, and installs the forwarding entries and the multiplication tables.
   */
  static async attach(client: SwitchClient, program: CompiledProgram, config: SwitchConfig): Promise<NetecSwitch> {
    const { manifest } = program;
    if (!client.isPrimary)
      throw new NetecError("another controller, with a greater election ID, is the switch's primary");
    const fixed = fixedEntities(manifest, config.service, config.hosts, config.floodPorts);
    const cookie = cookieOf(program);
    const earlier = attached.get(client);
    if (earlier) earlier.#supersede();
    const running = await client.getPipeline();
    if (running?.cookie !== cookie) {
      // Across a change of program BMv2 forgets that it has groups, but goes on replicating to them.
      if (running) await client.delete(await client.readMulticastGroups());
      await client.setPipeline({ ...program, cookie });
    }
    const inheritedGuards = await readInheritedGuards(client, manifest);
    const wanted = [fixed, ...inheritedGuards.values()].flat();
    await reconcile(client, reconciledTables(manifest), GATE_TABLES, wanted);
    if (!manifest.tofino) {
      if (manifest.tableBytes > 0) await installLogExpTables(client, manifest);
    } else if (manifest.tasks > 0 && (await readEpochLimit(client)) === undefined) {
      // There can be millions of these entries. An epoch is reserved only after all are in, so it shows that they are.
      await installLookupTables(client, manifest, manifest.tofino);
    }
    const epochs = manifest.tasks > 0 ? await Epochs.resume(client, (config.now ?? Date.now)()) : undefined;
    // Reserving an epoch lets a later connection tell that no other controller has had the switch, and keep the
    // mirrors.
    if (manifest.mirror) await epochs?.take();
    return new NetecSwitch(client, manifest, config, { epochs, cookie, fixed, inheritedGuards });
  }

  private constructor(client: SwitchClient, manifest: Manifest, config: SwitchConfig, state: AttachedState) {
    this.#client = client;
    this.#epochs = state.epochs;
    this.#cookie = state.cookie;
    this.#wanted = new Set([state.fixed]);
    this.#taskIds = new RangePool(manifest.tasks);
    this.#slots = new RangePool(manifest.slots);
    this.manifest = manifest;
    this.service = { ip: config.service.ip, udpPort: manifest.servicePort };
    const tables: MirrorTables = {
      wanted: this.#wanted,
      now: config.now ?? (() => performance.now()),
      insert: async (entities: readonly Entity[]) => {
        this.#checkNotSuperseded();
        await this.#client.insert(entities);
      },
      deleteIfPresent: (entities: readonly Entity[]) => this.#deleteIfPresent(entities),
      readTraffic: () => this.#client.readCounter("mirror_traffic"),
      ...(manifest.mirror?.withdraws && {
        readHops: (hops: readonly number[]) => readHopCounts(this.#client, manifest, hops),
        modify: async (entities: readonly Entity[]) => {
          this.#checkNotSuperseded();
          await this.#client.write(entities.map((entity) => ({ type: "modify", entity })));
        },
      }),
    };
    this.mirrors = new MirrorSlots(manifest.mirror?.pipelines ?? 0, tables, state.inheritedGuards);
    attached.set(client, this);
    client.on("arbitration", this.#onArbitration);
  }

  /**
   * @internal Carries on through a new connection, with the running tasks undisturbed. If the switch has restarted or
   * served another controller meanwhile, it returns false, and this object is of no further use.
   */
  async reconnect(client: SwitchClient): Promise<boolean> {
    const isSame = !this.#isSuperseded && (await client.getPipeline())?.cookie === this.#cookie;
    if (!isSame || !(await this.#epochs?.reconnect(client))) {
      this.#supersede();
      return false;
    }
    client.on("arbitration", this.#onArbitration);
    // Until this is done, releases fail on the old client and are retried later, so none can race with these writes.
    await reconcile(client, reconciledTables(this.manifest), GATE_TABLES, [...this.#wanted].flat());
    this.#client = client;
    attached.set(client, this);
    await this.retryReleases();
    return !this.#isSuperseded;
  }

  /** How many task IDs and slots are not in use. */
  get free(): { readonly tasks: number; readonly slots: number } {
    return { tasks: this.#taskIds.available, slots: this.#slots.available };
  }

  /** Allocates a task ID and a slot array, and installs the task. If that fails, whatever was installed is removed. */
  async openTask(spec: TaskSpec): Promise<Task> {
    const slots = spec.slots ?? this.manifest.slotsPerTask;
    const peers = peersOf(spec);
    this.#checkTask(peers, slots);
    if (this.#unreleased.size > 0) await this.retryReleases();
    this.#checkNotSuperseded();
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
      return { task, epoch: await install(peers), slots, release };
    } catch (error) {
      // If the release fails too, the ID and the slots stay out of use until a retry succeeds.
      await release().catch(() => {});
      throw error;
    }
  }

  /** @internal Whether `reserve` would succeed. */
  hasRoom(slots: number): boolean {
    return this.#taskIds.fits(1) && this.#slots.fits(slots);
  }

  /** @internal Allocates a task ID and a slot array, to be installed later. It returns nothing if there is no room. */
  reserve(slots: number, isProxied: boolean = false): Reservation | undefined {
    const ring = this.#taskIds.fits(1) ? this.#slots.allocate(slots) : undefined;
    const id = ring && this.#taskIds.allocate(1);
    if (!ring || !id) return undefined;

    const proxyPort = isProxied ? this.#proxyPorts.take() : undefined;
    let entities: Entity[] = [];
    let installing: Promise<unknown> | undefined;
    let releasing: Promise<void> | undefined;
    const install = async (peers: TaskPeers, initialSeq: number): Promise<number> => {
      this.#checkTask(peers, slots);
      // The epoch is taken after the ring, so it exceeds the epoch of every earlier task in those slots.
      const epoch = await (this.#epochs as Epochs).take();
      this.#checkNotSuperseded();
      const group = this.manifest.firstTaskGroup + id.first;
      const allocated: AllocatedTask = { ...peers, task: id.first, epoch, ring, group };
      entities = taskEntities(this.manifest, allocated, proxyPort ? { proxyPort, initialSeq } : undefined);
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
        const isGate = (entity: Entity): boolean => "table" in entity && entity.table === TASK_GATE_TABLE;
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
      install(peers, initialSeq = randomInt(2 ** 32)) {
        const epoch = install(peers, initialSeq);
        installing = epoch;
        return epoch;
      },
    };
  }

  /** @internal Tries the failed releases again. Those that fail again stay pending. */
  async retryReleases(): Promise<void> {
    await Promise.allSettled([...this.#unreleased].map((release) => release()));
  }

  /** How many packets the switch has counted for each of the manifest's events since the program was loaded. */
  async readEvents(): Promise<Record<string, bigint>> {
    const cells = await this.#client.readCounter("events");
    return Object.fromEntries(this.manifest.events.map((name, index) => [name, cells[index]?.packets ?? 0n]));
  }

  #checkNotSuperseded(): void {
    if (this.#isSuperseded)
      throw new NetecError("another controller has had the switch since this one attached; attach again");
  }

  #checkTask({ senders, receiver }: TaskPeers, slots: number): void {
    for (const { port, socket } of [receiver, ...senders]) checkPort(this.manifest, { port, ip: socket.ip });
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
    // Whoever took the switch over has removed them, and may be using the same group ID for a task of its own.
    if (this.#isSuperseded) return;
    try {
      await this.#client.delete(entities);
    } catch (error) {
      if (!(error instanceof WriteError) || error.failures.some(({ code }) => code !== "NOT_FOUND")) throw error;
      // A failure stops the later batches from being sent.
      await this.#deleteIfPresent(entities.slice(error.attempted));
    }
  }
}
