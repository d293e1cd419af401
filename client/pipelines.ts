/** Sends a file's blocks down several chains at once, and rebuilds those that break: the client's side of SMARTH. */

import { gradeOf } from "../controlplane/replication/placement/ranking.js";
import { at } from "../util/arrays.js";
import { type Clock, systemClock } from "../util/clock.js";
import { deferred } from "../util/deferred.js";
import { NetecError } from "../util/errors.js";
import type { Random } from "../util/random.js";
import { BrokenChain } from "./chain.js";

const EXPLORATION = 0.2;
/** An exploring pipeline holds the next one up for this many times what its fastest host would need. */
const EXPLORER_PATIENCE = 1.25;
const MAX_ATTEMPTS = 8;
/** A host that has so often failed to reach a live one may be at fault itself, and from then on ends its chains. */
const MAX_UNREACHED = 2;

/** The rate to expect is in bytes a second, or 0 if nothing is known. */
export interface Target {
  readonly host: string;
  readonly rate: number;
}

export interface Sending {
  readonly index: number;
  readonly hosts: readonly string[];
  readonly mayMirror: boolean;
  /** To be called when the first host has the block. It says whether the block had the client's link to itself. */
  onHeld(): boolean;
}

/** The fabric, as a client sees it. */
export interface Cluster {
  /** As the API's PlaceBlock. */
  place(wishes: Record<"busy" | "avoid" | "keep", string[]>): Promise<{ replicas: Target[]; down: string[] }>;
  /** Resolves when every host has the block on disk. */
  send(sending: Sending): Promise<{ mirrored: boolean }>;
  /** Makes the sends under way fail soon. */
  abort(): void;
}

export interface PipelineOptions {
  /** The bytes of each block. */
  readonly lengths: readonly number[];
  readonly most: number;
  readonly random: Random;
  readonly clock?: Clock;
  notify(notice: string): void;
}

export interface BlockState {
  /** Those that have it, or once it has broken those that were to. */
  hosts: readonly string[];
  isStored: boolean;
  isMirrored: boolean;
  mayMirror: boolean;
  attempts: number;
}

/** SMARTH's Algorithm 2: the fastest first, but now and then another, whose speed is then measured afresh. */
export function orderTargets(
  targets: readonly Target[],
  random: Random,
  mayExplore: boolean,
): { order: Target[]; isExploring: boolean } {
  const best = Math.max(...targets.map(({ rate }) => rate));
  const order = targets.toSorted((a, b) => gradeOf(a.rate, best) - gradeOf(b.rate, best));
  const isExploring = mayExplore && order.length > 1 && random() < EXPLORATION;
  if (isExploring) {
    const other = 1 + Math.floor(random() * (order.length - 1));
    [order[0], order[other]] = [at(order, other), at(order, 0)];
  }
  return { order, isExploring };
}

export class Pipelines {
  readonly blocks: BlockState[];
  /** The most that have run at once. */
  peak: number = 0;
  readonly #cluster: Cluster;
  readonly #options: PipelineOptions;
  readonly #running = new Map<number, { hosts: readonly string[]; ended: Promise<void> }>();
  /** Blocks that the client is still sending, and of those the one that the next waits for. */
  readonly #sending = new Set<number>();
  #awaited: number | undefined;
  readonly #suspects = new Set<string>();
  /** For each host, whom it has failed to pass a block to, once for each time. */
  readonly #unreached = new Map<string, string[]>();
  #down: readonly string[] = [];
  /** Blocks to send again, ahead of new ones. */
  readonly #again = new Set<number>();
  #next = 0;
  #failure: { error: unknown } | undefined;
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

  /** Starts a pipeline, or waits for a change. False once all is done. */
  async #step(): Promise<boolean> {
    if (this.#failure) throw this.#failure.error;
    const [index = this.#next] = this.#again;
    const block = this.blocks[index];
    if (!block && this.#running.size === 0) return false;
    const change = this.#change.promise;
    if (block && this.#awaited === undefined && this.#running.size < this.#options.most) {
      // Hosts that have the block already will not be in its pipeline.
      const holders = block.isStored ? block.hosts : [];
      const busy = [...this.#running.values()].flatMap(({ hosts }) => hosts).filter((host) => !holders.includes(host));
      const avoid = [...this.#suspects].filter((host) => !holders.includes(host));
      const { replicas, down } = await this.#cluster.place({ busy, avoid, keep: [...block.hosts] });
      const isNews = down.some((host) => !this.#down.includes(host));
      this.#down = down;
      if (replicas.length > 0) this.#start(index, replicas);
      else if (busy.length === 0) throw new NetecError("the controller has placed a block nowhere");
      if (isNews) for (const stored of this.blocks.keys()) this.#checkReplicas(stored);
      if (replicas.length > 0) return true;
    }
    await change;
    return true;
  }

  #checkReplicas(index: number): void {
    const { isStored, hosts } = at(this.blocks, index);
    const lost = isStored && !this.#running.has(index) && hosts.find((host) => this.#down.includes(host));
    if (!lost) return;
    this.#options.notify(`${lost} is down, so the blocks that it had get another replica`);
    this.#again.add(index);
  }

  #start(index: number, replicas: readonly Target[]): void {
    const { lengths, random, clock = systemClock } = this.#options;
    const block = at(this.blocks, index);
    if (!this.#again.delete(index)) this.#next++;
    const holders = block.isStored ? block.hosts.filter((held) => replicas.some(({ host }) => host === held)) : [];
    const targets = replicas.filter(({ host }) => !holders.includes(host));
    if (targets.length === 0) return;
    const isAlone = this.#sending.size === 0;
    const { order, isExploring } = orderTargets(targets, random, isAlone && block.attempts === 0);
    const hosts = order.map(({ host }) => host).sort((a, b) => Number(this.#isMute(a)) - Number(this.#isMute(b)));
    const release = (): void => {
      if (this.#awaited === index) this.#awaited = undefined;
      this.#wake();
    };
    const best = Math.max(...order.map(({ rate }) => rate));
    const cancel =
      isExploring && best > 0
        ? clock.after((1000 * EXPLORER_PATIENCE * at(lengths, index)) / best, release)
        : undefined;
    const sent = (): void => {
      cancel?.();
      this.#sending.delete(index);
      release();
    };
    const onHeld = (): boolean => {
      sent();
      return isAlone;
    };
    this.#sending.add(index);
    this.#awaited = index;
    block.attempts++;
    const ended = this.#cluster
      .send({ index, hosts, mayMirror: block.mayMirror, onHeld })
      .then(
        ({ mirrored }) => {
          if (!block.isStored) block.isMirrored = mirrored;
          Object.assign(block, { hosts: [...holders, ...hosts], isStored: true });
        },
        (error) => this.#recover(index, hosts, error),
      )
      .then(() => {
        this.#running.delete(index);
        this.#checkReplicas(index);
        sent();
      });
    this.#running.set(index, { hosts, ended });
    this.peak = Math.max(this.peak, this.#running.size);
  }

  /** SMARTH's Algorithms 3 and 4, except that the block is sent again from its start, and other pipelines go on. */
  #recover(index: number, hosts: readonly string[], error: unknown): void {
    const block = at(this.blocks, index);
    if (!(error instanceof BrokenChain)) this.#failure ??= { error };
    else if (block.attempts >= MAX_ATTEMPTS)
      this.#failure ??= { error: new NetecError(`block ${index} has failed ${MAX_ATTEMPTS} times: ${error.message}`) };
    else {
      // A dead host is replaced either way, since the controller asks each that it chooses.
      if (error.isMirrored) block.mayMirror = false;
      else this.#suspect(error.culprit, hosts[hosts.indexOf(error.culprit) - 1]);
      if (!block.isStored) block.hosts = hosts;
      this.#again.add(index);
      this.#options.notify(`block ${index} is sent again: ${error.message}`);
    }
  }

  #suspect(culprit: string, predecessor: string | undefined): void {
    this.#suspects.add(culprit);
    if (predecessor) this.#unreached.set(predecessor, [...(this.#unreached.get(predecessor) ?? []), culprit]);
  }

  #isMute(host: string): boolean {
    return (this.#unreached.get(host) ?? []).filter((other) => !this.#down.includes(other)).length >= MAX_UNREACHED;
  }

  #wake(): void {
    this.#change.resolve();
    this.#change = deferred();
  }
}
