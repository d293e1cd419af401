import { formatAddress } from "../../protocol/addresses.js";
import type { DialSettings } from "../../protocol/rpc/security.js";
import { type Deferred, deferred, unlessAborted } from "../../util/deferred.js";
import { messageOf, NetecError } from "../../util/errors.js";
import { FairQueue, type QueueEntry } from "../../util/fair-queue.js";
import type { Log } from "../../util/log.js";
import type { ProgrammedSwitch } from "../fabric/fabric.js";
import { P4RuntimeClient } from "../p4runtime/index.js";
import type { MirrorSlots } from "../replication/mirror/slots.js";
import { observerElectionId, outbid, priorityOf } from "./election.js";
import { NetecSwitch, type Reservation, type SwitchConfig } from "./netec-switch.js";
import { isElectionClash, type PermanentErrorName, permanentErrorOf } from "./permanent-errors.js";
import { programForServer, SERVERS } from "./servers.js";

const CONNECT_MS = 3000;
const HEARTBEAT_MS = 2000;
const FIRST_RETRY_MS = 50;
const MAX_RETRY_MS = 3000;
/** A refusal that gives no cause is taken to be permanent once it has ended this many attempts in a row. */
const MAX_VAGUE_REFUSALS = 3;

/** This controller's standing with a switch: in charge of it, a backup to another controller, or not connected. */
export type Role = "primary" | "standby" | "down";

/** The switch cannot take a task, and trying again soon would not help. */
export class SwitchUnavailable extends NetecError {}

/** Which switch a SwitchLink connects to, and how. */
export interface LinkOptions {
  readonly device: ProgrammedSwitch;
  readonly config: SwitchConfig;
  readonly dialSettings: DialSettings;
  readonly electionId: bigint;
  /** Whether this controller is in charge of the fabric, and so should be the primary of every switch. */
  isFabricPrimary(): boolean;
  /** How long tasks wait for a switch that is down. */
  readonly timeoutMs: number;
  readonly log: Log;
}

/** A request for a task ID and a slot array. */
export interface SlotRequest extends QueueEntry {
  readonly job: string;
  readonly slots: number;
  /** Whether the task's hosts speak TCP, so that it needs a proxy port too. */
  readonly isProxied: boolean;
  /** Whether to fail at once, instead of waiting, if the switch is down or has no room. */
  readonly failsFast: boolean;
  /** Called if the switch loses the task. */
  onLost(cause: string): void;
}

/**
 * Keeps one switch connected and in the wanted state for as long as the controller runs, and queues requests for its
 * slots.
 */
export class SwitchLink {
  readonly name: string;
  role: Role = "down";
  /** Why the switch is down, if it is. */
  error: string = "not connected yet";
  /** The name of that error, if trying again cannot cure it. */
  permanentError: PermanentErrorName | undefined;
  /** Whether another controller had the switch when it last answered. */
  isStandby: boolean = false;
  /** The reservations that are in use, each with the request that it answered. */
  readonly leases: Map<Reservation, SlotRequest> = new Map();
  readonly #options: LinkOptions;
  readonly #log: Log;
  readonly #queue = new FairQueue();
  readonly #stop = new AbortController();
  readonly #firstAttempt = deferred();
  /** Resolves once the first attempt to connect has succeeded or failed. */
  readonly firstAttempt: Promise<void> = this.#firstAttempt.promise;
  readonly #running: Promise<void>;
  #electionId: bigint;
  #client: P4RuntimeClient | undefined;
  /** How many attempts in a row have ended in a refusal that gives no cause. */
  #vagueRefusals = 0;
  #attached: NetecSwitch | undefined;
  #downSince: number = performance.now();
  /** Resolved to wake the connection loop: on a disconnection, an election result, or `close`. */
  #wakeUp: Deferred<void> = deferred();

  constructor(options: LinkOptions) {
    this.#options = options;
    this.name = options.device.name;
    this.#log = options.log.child({ switch: this.name });
    this.#electionId = options.electionId;
    this.#running = this.#run();
  }

  /** How many task IDs and slots are not in use. Before the switch is attached, that is all of them. */
  get free(): NetecSwitch["free"] {
    return this.#attached?.free ?? this.#options.device.program.manifest;
  }

  /** The switch's mirror slots, if it is up and this controller is its primary. */
  get mirrors(): MirrorSlots | undefined {
    return this.role === "primary" ? this.#attached?.mirrors : undefined;
  }

  /** Queues for a task ID and a slot array. Releasing them never throws, because the link retries a failed release. */
  reserve(claim: SlotRequest): Promise<Reservation> {
    return this.#queue.admit(claim, () => {
      const hasTimedOut = this.role === "down" && performance.now() - this.#downSince >= this.#options.timeoutMs;
      if (this.role === "standby") throw new SwitchUnavailable(`another controller has taken ${this.name} over`);
      if (hasTimedOut || this.permanentError || (this.role === "down" && claim.failsFast))
        throw new SwitchUnavailable(`${this.name} is down: ${this.error}`);
      const reservation = this.role === "primary" ? this.#attached?.reserve(claim.slots, claim.isProxied) : undefined;
      if (!reservation) {
        if (claim.failsFast) throw new SwitchUnavailable(`${this.name} has no room, and a read does not wait`);
        return undefined;
      }
      return this.#lease(reservation, claim);
    });
  }

  /** Whether `reserveNow` would succeed without overtaking a queued request. */
  hasRoom(slots: number): boolean {
    return this.role === "primary" && this.#queue.isEmpty && this.#attached?.hasRoom(slots) === true;
  }

  /** Reserves without queueing. Call it only straight after `hasRoom` has said yes. */
  reserveNow(claim: SlotRequest): Reservation {
    return this.#lease(this.#attached?.reserve(claim.slots) as Reservation, claim);
  }

  /** The event counters. There are none if this controller is not the primary, or the switch does not answer. */
  async readCounters(): Promise<Record<string, bigint>> {
    if (this.role !== "primary" || !this.#attached) return {};
    return unlessAborted(this.#attached.readEvents(), AbortSignal.timeout(CONNECT_MS)).catch(() => ({}));
  }

  close(): Promise<void> {
    this.#stop.abort();
    this.#client?.close();
    this.#wakeUp.resolve();
    return this.#running;
  }

  #lease(reservation: Reservation, claim: SlotRequest): Reservation {
    this.leases.set(reservation, claim);
    const release = async (): Promise<void> => {
      await reservation.release().catch((error) => this.#log.warn({ error: messageOf(error) }, "release put off"));
      this.leases.delete(reservation);
      this.#queue.advance();
    };
    return { ...reservation, release };
  }

  /** Connects, and reconnects with exponential backoff, until the link is closed. */
  async #run(): Promise<void> {
    const { signal } = this.#stop;
    for (let retryMs = FIRST_RETRY_MS; !signal.aborted; retryMs = Math.min(MAX_RETRY_MS, 2 * retryMs)) {
      let wasRefusedAsPrimary = false;
      try {
        await this.#serve(await this.#connect(this.#electionId));
      } catch (error) {
        if (signal.aborted) break;
        if (this.role !== "down") retryMs = FIRST_RETRY_MS;
        // The election ID is in use: by our own dead connection, or by another controller that bid for the same
        // vacancy.
        if (!this.#client && isElectionClash(error))
          this.#electionId = this.#attached ? outbid(this.#electionId, this.#electionId) : this.#options.electionId;
        this.#setRole("down", messageOf(error), this.#nameIfPermanent(error));
        wasRefusedAsPrimary = this.permanentError !== undefined && this.#client?.isPrimary === true;
      } finally {
        this.#disconnect();
      }
      if (wasRefusedAsPrimary) await this.#waitForRestart();
      await this.#sleep(retryMs * (0.5 + Math.random() / 2));
    }
  }

  async #connect(electionId: bigint): Promise<P4RuntimeClient> {
    const { device, dialSettings } = this.#options;
    this.#client = await P4RuntimeClient.connect({
      ...dialSettings,
      signal: this.#stop.signal,
      address: formatAddress(device.address),
      deviceId: device.deviceId,
      electionId,
      connectMs: CONNECT_MS,
      byteStrings: device.server && SERVERS[device.server].byteStrings,
    });
    return this.#client;
  }

  #disconnect(): void {
    this.#client?.close();
    this.#client = undefined;
  }

  #nameIfPermanent(error: unknown): PermanentErrorName | undefined {
    const permanent = permanentErrorOf(error);
    this.#vagueRefusals = permanent?.isCertain === false ? this.#vagueRefusals + 1 : 0;
    return permanent?.isCertain || this.#vagueRefusals >= MAX_VAGUE_REFUSALS ? permanent?.name : undefined;
  }

  /**
   * Leaves the switch alone until its server goes away, because each push of a program interrupts a Tofino's traffic.
   * Meanwhile this controller keeps a connection that loses every election, so that another can take the switch over.
   */
  async #waitForRestart(): Promise<void> {
    try {
      const client = await this.#connect(observerElectionId());
      client.on("disconnect", () => this.#wakeUp.resolve());
      while (!this.#stop.signal.aborted) {
        await this.#sleep(HEARTBEAT_MS);
        await client.getPipeline();
      }
    } catch {
      // The next attempt to connect reports whatever has become of the server.
      this.#vagueRefusals = 0;
    } finally {
      this.#disconnect();
    }
  }

  /**
   * Follows the elections on one connection. It returns to reconnect with a higher ID, and throws if the connection
   * fails.
   */
  async #serve(client: P4RuntimeClient): Promise<void> {
    let disconnection: unknown;
    let isInCharge = false;
    client.on("disconnect", (error) => {
      disconnection = error;
      this.#wakeUp.resolve();
    });
    client.on("arbitration", (isPrimary) => {
      isInCharge &&= isPrimary;
      this.#wakeUp.resolve();
    });
    while (!this.#stop.signal.aborted) {
      if (disconnection) throw disconnection;
      if (!client.isPrimary) {
        this.#dropTasks(`another controller took ${this.name} over`);
        this.#setRole("standby");
        // Since P4Runtime 1.3 a device promotes nobody by itself, and never goes back to a lower ID.
        const { greatestId, isVacant } = client.election;
        const priorityLead = priorityOf(this.#electionId) - priorityOf(greatestId);
        if (isVacant || priorityLead > 0n || (priorityLead === 0n && this.#options.isFabricPrimary())) {
          this.#electionId = outbid(greatestId, this.#electionId);
          return;
        }
      } else if (!isInCharge) {
        isInCharge = true;
        await this.#takeCharge(client);
        if (isInCharge) this.#setRole("primary");
      }
      // A switch that loses power does not close the connection, and switches drop clients that send frequent gRPC
      // pings. So the heartbeat is an ordinary call.
      if (await this.#sleep(HEARTBEAT_MS)) continue;
      await client.getPipeline();
      await this.#attached?.retryReleases();
      await this.#attached?.mirrors.cleanUp();
      this.#queue.advance();
    }
  }

  async #takeCharge(client: P4RuntimeClient): Promise<void> {
    if (await this.#attached?.reconnect(client)) return;
    this.#dropTasks(`${this.name} restarted, or had another controller meanwhile`);
    const { program, server } = this.#options.device;
    this.#attached = await NetecSwitch.attach(client, programForServer(program, server), this.#options.config);
  }

  #dropTasks(cause: string): void {
    this.#attached?.mirrors.loseAll();
    this.#attached = undefined;
    for (const claim of this.leases.values()) claim.onLost(cause);
    this.leases.clear();
  }

  #setRole(role: Role, error: string = "", permanentError?: PermanentErrorName): void {
    if (permanentError) {
      if (permanentError !== this.permanentError) this.#log.error({ role, error, permanentError }, "switch");
    } else if (role !== this.role || error !== this.error) {
      this.#log[role === "down" ? "warn" : "info"]({ role, error: error || undefined }, "switch");
    }
    if (role === "primary") this.#vagueRefusals = 0;
    if (role === "down" && this.role !== "down") this.#downSince = performance.now();
    if (role !== "down") this.isStandby = role === "standby";
    this.role = role;
    this.error = error;
    this.permanentError = permanentError;
    this.#firstAttempt.resolve();
    this.#queue.advance();
  }

  /** Sleeps, and returns true if it was woken early. */
  async #sleep(milliseconds: number): Promise<boolean> {
    const ended = deferred<boolean>();
    const timer = setTimeout(ended.resolve, milliseconds, false);
    this.#wakeUp.promise.then(() => ended.resolve(true));
    const wasWoken = await ended.promise;
    clearTimeout(timer);
    if (!this.#stop.signal.aborted) this.#wakeUp = deferred();
    return wasWoken;
  }
}
