import { formatAddress } from "../../protocol/addresses.js";
import type { DialSettings } from "../../protocol/rpc/security.js";
import { type Deferred, deferred, unlessAborted } from "../../util/deferred.js";
import { messageOf, NetecError } from "../../util/errors.js";
import { FairQueue, type QueueEntry } from "../../util/fair-queue.js";
import type { Log } from "../../util/log.js";
import type { ProgrammedSwitch } from "../fabric/fabric.js";
import { P4RuntimeClient, P4RuntimeError } from "../p4runtime/index.js";
import type { MirrorSlots } from "../replication/mirror/slots.js";
import { outbid, priorityOf } from "./election.js";
import { NetecSwitch, type Reservation, type SwitchConfig } from "./netec-switch.js";

const CONNECT_MS = 3000;
const HEARTBEAT_MS = 2000;
const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 3000;

export type Role = "primary" | "standby" | "down";

/** The switch cannot take a task, and trying again soon would not help. */
export class SwitchUnavailable extends NetecError {}

export interface LinkOptions {
  readonly device: ProgrammedSwitch;
  readonly config: SwitchConfig;
  readonly dialling: DialSettings;
  readonly electionId: bigint;
  /** Whether this controller is in charge of the fabric, and so should have every switch. */
  leads(): boolean;
  /** How long tasks wait for a switch that is down. */
  readonly timeoutMs: number;
  readonly log: Log;
}

export interface Claim extends QueueEntry {
  readonly job: string;
  readonly slots: number;
  readonly isProxied: boolean;
  /** Whether to give up if there is no room at once. */
  readonly impatient: boolean;
  /** Called if the switch loses the task. */
  onLost(cause: string): void;
}

/** Keeps one switch connected and in the wanted state for as long as the controller runs, and shares its slots out. */
export class SwitchLink {
  readonly name: string;
  role: Role = "down";
  /** Why it is down. */
  error: string = "not connected yet";
  /** Whether another controller had the switch when it last answered. */
  isStandby: boolean = false;
  readonly leases: Map<Reservation, Claim> = new Map();
  readonly #options: LinkOptions;
  readonly #log: Log;
  readonly #queue = new FairQueue();
  readonly #stop = new AbortController();
  readonly #tried = deferred();
  /** Resolves once the first try at connecting has ended, one way or another. */
  readonly tried: Promise<void> = this.#tried.promise;
  readonly #running: Promise<void>;
  #electionId: bigint;
  #client: P4RuntimeClient | undefined;
  #attached: NetecSwitch | undefined;
  #downSince: number = performance.now();
  #news: Deferred<void> = deferred();

  constructor(options: LinkOptions) {
    this.#options = options;
    this.name = options.device.name;
    this.#log = options.log.child({ switch: this.name });
    this.#electionId = options.electionId;
    this.#running = this.#run();
  }

  get free(): NetecSwitch["free"] {
    return this.#attached?.free ?? this.#options.device.program.manifest;
  }

  /** Nothing, unless the switch is up and ours. */
  get mirrors(): MirrorSlots | undefined {
    return this.role === "primary" ? this.#attached?.mirrors : undefined;
  }

  /** Waits its turn for a task ID and a slot array. Releasing them cannot fail: the link goes on trying by itself. */
  reserve(claim: Claim): Promise<Reservation> {
    return this.#queue.admit(claim, () => {
      const isLongDown = this.role === "down" && performance.now() - this.#downSince >= this.#options.timeoutMs;
      if (this.role === "standby") throw new SwitchUnavailable(`another controller has taken ${this.name} over`);
      if (isLongDown || (this.role === "down" && claim.impatient))
        throw new SwitchUnavailable(`${this.name} is down: ${this.error}`);
      const reservation = this.role === "primary" ? this.#attached?.reserve(claim.slots, claim.isProxied) : undefined;
      if (!reservation) {
        if (claim.impatient) throw new SwitchUnavailable(`${this.name} has no room, and a read does not wait`);
        return undefined;
      }
      return this.#lease(reservation, claim);
    });
  }

  /** Whether `reserveNow` would succeed, and overtake nobody. */
  hasRoom(slots: number): boolean {
    return this.role === "primary" && this.#queue.isEmpty && this.#attached?.hasRoom(slots) === true;
  }

  reserveNow(claim: Claim): Reservation {
    return this.#lease(this.#attached?.reserve(claim.slots) as Reservation, claim);
  }

  /** Nothing, if the switch is not ours to ask or does not answer. */
  async readCounters(): Promise<Record<string, bigint>> {
    if (this.role !== "primary" || !this.#attached) return {};
    return unlessAborted(this.#attached.readEvents(), AbortSignal.timeout(CONNECT_MS)).catch(() => ({}));
  }

  close(): Promise<void> {
    this.#stop.abort();
    this.#client?.close();
    this.#news.resolve();
    return this.#running;
  }

  #lease(reservation: Reservation, claim: Claim): Reservation {
    this.leases.set(reservation, claim);
    const release = async (): Promise<void> => {
      await reservation.release().catch((error) => this.#log.warn({ error: messageOf(error) }, "release put off"));
      this.leases.delete(reservation);
      this.#queue.advance();
    };
    return { ...reservation, release };
  }

  async #run(): Promise<void> {
    const { device, dialling } = this.#options;
    const { signal } = this.#stop;
    for (let retryMs = FIRST_RETRY_MS; !signal.aborted; retryMs = Math.min(LAST_RETRY_MS, 2 * retryMs)) {
      try {
        this.#client = await P4RuntimeClient.connect({
          ...dialling,
          signal,
          address: formatAddress(device.address),
          deviceId: device.deviceId,
          electionId: this.#electionId,
          connectMs: CONNECT_MS,
        });
        await this.#serve(this.#client);
      } catch (error) {
        if (signal.aborted) break;
        if (this.role !== "down") retryMs = FIRST_RETRY_MS;
        // The election ID is in use: by our own dead connection, or by another that went for the same vacancy.
        if (!this.#client && error instanceof P4RuntimeError && error.code === "INVALID_ARGUMENT")
          this.#electionId = this.#attached ? outbid(this.#electionId, this.#electionId) : this.#options.electionId;
        this.#become("down", messageOf(error));
      } finally {
        this.#client?.close();
        this.#client = undefined;
      }
      await this.#pause(retryMs * (0.5 + Math.random() / 2));
    }
  }

  /** Follows the elections on one connection. It returns in order to stand again, and throws if the connection fails. */
  async #serve(client: P4RuntimeClient): Promise<void> {
    let lost: unknown;
    let isInCharge = false;
    client.on("disconnect", (error) => {
      lost = error;
      this.#news.resolve();
    });
    client.on("arbitration", (isPrimary) => {
      isInCharge &&= isPrimary;
      this.#news.resolve();
    });
    while (!this.#stop.signal.aborted) {
      if (lost) throw lost;
      if (!client.isPrimary) {
        this.#dropTasks(`another controller took ${this.name} over`);
        this.#become("standby");
        // Since P4Runtime 1.3 a device promotes nobody by itself, and never goes back to a lesser ID.
        const { greatestId, isVacant } = client.election;
        const edge = priorityOf(this.#electionId) - priorityOf(greatestId);
        if (isVacant || edge > 0n || (edge === 0n && this.#options.leads())) {
          this.#electionId = outbid(greatestId, this.#electionId);
          return;
        }
      } else if (!isInCharge) {
        isInCharge = true;
        await this.#takeCharge(client);
        if (isInCharge) this.#become("primary");
      }
      // A connection whose other end has lost power says nothing, and switches drop clients that ping often.
      if (await this.#pause(HEARTBEAT_MS)) continue;
      await client.getPipeline();
      await this.#attached?.retryReleases();
      await this.#attached?.mirrors.tend();
      this.#queue.advance();
    }
  }

  async #takeCharge(client: P4RuntimeClient): Promise<void> {
    if (await this.#attached?.reconnect(client)) return;
    this.#dropTasks(`${this.name} restarted, or had another controller meanwhile`);
    this.#attached = await NetecSwitch.attach(client, this.#options.device.program, this.#options.config);
  }

  #dropTasks(cause: string): void {
    this.#attached?.mirrors.lose();
    this.#attached = undefined;
    for (const claim of this.leases.values()) claim.onLost(cause);
    this.leases.clear();
  }

  #become(role: Role, error: string = ""): void {
    if (role !== this.role || error !== this.error)
      this.#log[role === "down" ? "warn" : "info"]({ role, error: error || undefined }, "switch");
    if (role === "down" && this.role !== "down") this.#downSince = performance.now();
    if (role !== "down") this.isStandby = role === "standby";
    this.role = role;
    this.error = error;
    this.#tried.resolve();
    this.#queue.advance();
  }

  /** Says whether it was cut short by news. */
  async #pause(milliseconds: number): Promise<boolean> {
    const over = deferred<boolean>();
    const timer = setTimeout(over.resolve, milliseconds, false);
    this.#news.promise.then(() => over.resolve(true));
    const hasNews = await over.promise;
    clearTimeout(timer);
    if (!this.#stop.signal.aborted) this.#news = deferred();
    return hasNews;
  }
}
