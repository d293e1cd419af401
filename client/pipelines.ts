/**
 * Schedules the blocks of a file over several pipelines at once, and sends a block again if its pipeline breaks. This is
 * the client's side of SMARTH. A pipeline is one block on its way down one chain of replicas.
 *
 * It does no I/O itself, and takes its clock and randomness as arguments, so tests run it in simulation.
 */

import { speedGrade } from "../controlplane/replication/placement/speed-grade.js";
import { at } from "../util/arrays.js";
import { type Clock, systemClock } from "../util/clock.js";
import { deferred } from "../util/deferred.js";
import { NetecError } from "../util/errors.js";
import type { Random } from "../util/random.js";
import { BrokenChain } from "./chain.js";
import { Suspects } from "./suspects.js";

/** How often a pipeline explores: it puts a host other than the fastest first, to measure its speed again. */
const EXPLORATION_PROBABILITY = 0.2;
/** An exploring pipeline delays the next one by at most this multiple of the time that its fastest host would need. */
const EXPLORATION_WAIT_FACTOR = 1.25;
const MAX_ATTEMPTS = 8;

/** A host that the controller has chosen for a block. */
export interface Target {
  readonly host: string;
  /** The expected rate from the client, in bytes per second, or 0 if it is unknown. */
  readonly rate: number;
}

/** A request to send one block down one chain. */
export interface BlockSend {
  readonly index: number;
  readonly hosts: readonly string[];
  readonly mayMirror: boolean;
  /** Whether the write fails if this chain does. */
  readonly isLastAttempt: boolean;
  /**
   * Call this when the first host has the whole block. It returns whether the block had the client's link to itself,
   * which makes its speed worth reporting.
   */
  onHeld(): boolean;
}

/** The fields of the API's PlaceBlockRequest that depend on how the write is going. */
interface PlacementConstraints {
  /** The hosts that are in other pipelines. */
  readonly busy: string[];
  /** The hosts that have failed this client. */
  readonly avoid: string[];
  /** The hosts that the block had before. */
  readonly keep: string[];
}

/** The operations on the fabric that the scheduler needs. */
export interface Cluster {
  /** Chooses hosts as the API's PlaceBlock does. `replicas` is empty if it must wait for a busy host. */
  place(constraints: PlacementConstraints): Promise<{ replicas: Target[]; down: string[] }>;
  /** Resolves when every host has the block on disk. */
  send(request: BlockSend): Promise<{ mirrored: boolean }>;
  /** Makes the sends that are in progress fail soon. */
  abort(): void;
}

export interface PipelineOptions {
  /** The length of each block, in bytes. */
  readonly lengths: readonly number[];
  readonly maxPipelines: number;
  readonly random: Random;
  readonly clock?: Clock;
  notify(notice: string): void;
}

/** What has happened to one block so far. */
export interface BlockState {
  /** The hosts that store the block. If it is not stored yet, they are the hosts of its last failed attempt. */
  hosts: readonly string[];
  isStored: boolean;
  isMirrored: boolean;
  mayMirror: boolean;
  attempts: number;
}

/**
 * Orders the hosts of a chain by SMARTH's Algorithm 2. The fastest goes first, but now and then another does, so that
 * its speed is measured again.
 */
export function orderTargets(
  targets: readonly Target[],
  random: Random,
  mayExplore: boolean,
): { order: Target[]; isExploring: boolean } {
  const bestRate = Math.max(...targets.map(({ rate }) => rate));
  const order = targets.toSorted((a, b) => speedGrade(a.rate, bestRate) - speedGrade(b.rate, bestRate));
  const isExploring = mayExplore && order.length > 1 && random() < EXPLORATION_PROBABILITY;
  if (isExploring) {
    const other = 1 + Math.floor(random() * (order.length - 1));
    const fastest = at(order, 0);
    order[0] = at(order, other);
    order[other] = fastest;
  }
  return { order, isExploring };
}

/**
 * Writes all the blocks of one file: construct it, and await `run`. The next block starts as soon as the first replica
 * has the current one, while that replica is still forwarding it.
 */
export class Pipelines {
  readonly blocks: BlockState[];
  /** The largest number of pipelines that have run at once. */
  peakPipelines: number = 0;
  readonly #cluster: Cluster;
  readonly #options: PipelineOptions;
  readonly #running = new Map<number, { hosts: readonly string[]; ended: Promise<void> }>();
  /** The blocks that the client is still sending to their first replicas. */
  readonly #sending = new Set<number>();
  /** The block in `#sending` that the next block has to wait for, if any. */
  #blockingIndex: number | undefined;
  readonly #suspects = new Suspects();
  #down: readonly string[] = [];
  /** The blocks to send again. They go ahead of new ones. */
  readonly #toResend = new Set<number>();
  #nextNewBlock = 0;
  #failure: { error: unknown } | undefined;
  /** Resolves when something happens that may let another pipeline start. */
  #change = deferred();

  constructor(cluster: Cluster, options: PipelineOptions) {
    this.#cluster = cluster;
    this.#options = options;
    this.blocks = options.lengths.map(() => ({
      hosts: [],
      isStored: false,
      isMirrored: false,
      mayMirror: true,
      attempts: 0,
    }));
  }

  /** Resolves when every replica of every block is on disk, on hosts that are not known to be down. */
  async run(): Promise<void> {
    try {
      while (await this.#step());
    } catch (error) {
      this.#cluster.abort();
      await Promise.all([...this.#running.values()].map(({ ended }) => ended));
      throw error;
    }
  }

  /** Starts a pipeline, or waits for a change. It returns false once every block is stored. */
  async #step(): Promise<boolean> {
    if (this.#failure) throw this.#failure.error;
    const [firstToResend] = this.#toResend;
    const index = firstToResend ?? this.#nextNewBlock;
    const block = this.blocks[index];
    if (!block && this.#running.size === 0) return false;
    const change = this.#change.promise;
    if (block && this.#blockingIndex === undefined && this.#running.size < this.#options.maxPipelines) {
      // Hosts that have the block already will not be in its pipeline.
      const holders = block.isStored ? block.hosts : [];
      const hostsInPipelines = [...this.#running.values()].flatMap(({ hosts }) => hosts);
      const busy = hostsInPipelines.filter((host) => !holders.includes(host));
      const avoid = this.#suspects.hosts.filter((host) => !holders.includes(host));
      const { replicas, down } = await this.#cluster.place({ busy, avoid, keep: [...block.hosts] });
      const hasNewlyDown = down.some((host) => !this.#down.includes(host));
      this.#down = down;
      const targets = replicas.map(({ host }) => host).filter((host) => !holders.includes(host));
      if (!this.#suspects.accept(targets)) return true;
      if (replicas.length > 0) this.#start(index, replicas);
      else if (busy.length === 0)
        throw new NetecError("the controller chose no hosts for a block, although none is busy");
      if (hasNewlyDown) for (const stored of this.blocks.keys()) this.#resendIfReplicaLost(stored);
      if (replicas.length > 0) return true;
    }
    await change;
    return true;
  }

  #resendIfReplicaLost(index: number): void {
    const { isStored, hosts } = at(this.blocks, index);
    const lost = isStored && !this.#running.has(index) && hosts.find((host) => this.#down.includes(host));
    if (!lost) return;
    this.#options.notify(`${lost} is down, so the blocks that it had get another replica`);
    this.#toResend.add(index);
  }

  #start(index: number, replicas: readonly Target[]): void {
    const { lengths, random, clock = systemClock } = this.#options;
    const block = at(this.blocks, index);
    if (!this.#toResend.delete(index)) this.#nextNewBlock++;
    const holders = block.isStored ? block.hosts.filter((held) => replicas.some(({ host }) => host === held)) : [];
    const targets = replicas.filter(({ host }) => !holders.includes(host));
    if (targets.length === 0) return;
    const isAlone = this.#sending.size === 0;
    const { order, isExploring } = orderTargets(targets, random, isAlone && block.attempts === 0);
    const hosts = order.map(({ host }) => host);
    const goesLast = (host: string): number => Number(this.#suspects.failsToForward(host, this.#down));
    hosts.sort((a, b) => goesLast(a) - goesLast(b));
    const unblockNext = (): void => {
      if (this.#blockingIndex === index) this.#blockingIndex = undefined;
      this.#wake();
    };
    const bestRate = Math.max(...order.map(({ rate }) => rate));
    let cancelTimer: (() => void) | undefined;
    if (isExploring && bestRate > 0) {
      const maxWaitMs = (1000 * EXPLORATION_WAIT_FACTOR * at(lengths, index)) / bestRate;
      cancelTimer = clock.after(maxWaitMs, unblockNext);
    }
    const finishSending = (): void => {
      cancelTimer?.();
      this.#sending.delete(index);
      unblockNext();
    };
    const onHeld = (): boolean => {
      finishSending();
      return isAlone;
    };
    this.#sending.add(index);
    this.#blockingIndex = index;
    block.attempts++;
    const ended = this.#cluster
      .send({ index, hosts, mayMirror: block.mayMirror, isLastAttempt: block.attempts >= MAX_ATTEMPTS, onHeld })
      .then(
        ({ mirrored }) => {
          if (!block.isStored) block.isMirrored = mirrored;
          block.hosts = [...holders, ...hosts];
          block.isStored = true;
          this.#suspects.noteStored();
        },
        (error) => this.#recover(index, hosts, error),
      )
      .then(() => {
        this.#running.delete(index);
        this.#resendIfReplicaLost(index);
        finishSending();
      });
    this.#running.set(index, { hosts, ended });
    this.peakPipelines = Math.max(this.peakPipelines, this.#running.size);
  }

  /**
   * Handles a failed pipeline as SMARTH's Algorithms 3 and 4 do, except that the block is sent again from its start,
   * and that other pipelines keep running.
   */
  #recover(index: number, hosts: readonly string[], error: unknown): void {
    const block = at(this.blocks, index);
    if (!(error instanceof BrokenChain) || this.#suspects.blamesClient(error)) {
      this.#failure ??= { error };
      return;
    }
    if (block.attempts >= MAX_ATTEMPTS) {
      this.#failure ??= { error: new NetecError(`block ${index} has failed ${MAX_ATTEMPTS} times: ${error.message}`) };
      return;
    }
    // If the chain was mirrored, the switches may be at fault, so it is retried unmirrored and no host is blamed. A dead
    // host is replaced either way, because the controller checks each host that it chooses.
    if (error.isMirrored) block.mayMirror = false;
    else this.#suspects.record(error, hosts);
    if (!block.isStored) block.hosts = hosts;
    this.#toResend.add(index);
    this.#options.notify(`block ${index} is sent again: ${error.message}`);
  }

  #wake(): void {
    this.#change.resolve();
    this.#change = deferred();
  }
}
