/** Tracks which mirrored pipelines one switch holds, and adds and removes their rules in a safe order. */
import { NetecError } from "../../../util/errors.js";
import type { Entity } from "../../p4runtime/index.js";
import { drainingEntry, type HopCounts } from "../../switch/predecessor-guard.js";
import { keyOf } from "../../switch/reconcile.js";

/**
 * TCP retransmits at least every two minutes, so a connection that has been idle for this long is waiting for nothing.
 */
export const IDLE_TIMEOUT_MS = 300_000;
const TRAFFIC_CHECK_MS = 30_000;

/** One pipeline's rules in one switch. The layers are installed from first to last, and removed from last to first. */
export type Layers = readonly [guards: readonly Entity[], copies: readonly Entity[], tree: readonly Entity[]];

/** How many of a pipeline's layers a switch holds. */
export const Depth = { gone: 0, guarding: 1, ready: 2, copying: 3 } as const;

/** Reads the guards' counts for some hops of one switch, each given by its cell in the guard's registers. */
export type ReadHops = (hops: readonly number[]) => Promise<HopCounts[]>;

/** The access to a switch that MirrorSlots needs. */
export interface MirrorTables {
  /** What the switch should hold. It is restored from this after a reconnection. */
  readonly wanted: Set<readonly Entity[]>;
  insert(entities: readonly Entity[]): Promise<void>;
  deleteIfPresent(entities: readonly Entity[]): Promise<void>;
  /** The packets counted for each slot. */
  readTraffic(): Promise<readonly { packets: bigint }[]>;
  /** This and `modify` are absent if the program cannot withdraw mirrors. */
  readHops?: ReadHops;
  modify?(entities: readonly Entity[]): Promise<void>;
  now(): number;
}

/** One pipeline's share of one switch. */
export interface MirrorSlot {
  /** The slot's index in its switch. */
  readonly index: number;
  readonly isGone: boolean;
  /** All the slots of a switch share this function. It is absent if the program does not count hops. */
  readonly readHops: ReadHops | undefined;
  /** Has the guards let new data through from now on. If this fails, they do so after one retransmission. */
  drain(): Promise<void>;
  /** Adds or removes layers until `depth` are installed. A failed removal is retried, and depth 0 frees the slot. */
  setDepth(depth: number): Promise<void>;
}

interface SlotState {
  layers: Layers;
  isDraining: boolean;
  /** Called when the slot is about to be freed although its holder has not asked for that. */
  readonly onLost: () => void;
  /** How many layers may be in the switch. */
  depth: number;
  /** How many layers should be. */
  target: number;
  /** The latest change to the rules. Each waits for the one before. */
  work: Promise<void>;
  /** The slot's packet count, and when it last changed. */
  traffic: { packets?: bigint; since: number };
}

const keysOf = (layers: Layers): string[] => layers.flat().map(keyOf);

/** One switch's mirror slots. A program has `features.mirrorPipelines` of them, and each holds one pipeline. */
export class MirrorSlots {
  readonly #capacity: number;
  readonly #tables: MirrorTables;
  readonly #held = new Map<number, SlotState>();
  /** The keys of all the slots' entities, by which to refuse a pipeline whose rules would collide with another's. */
  readonly #keys = new Set<string>();
  #trafficCheckedAt: number;

  /** `inheritedGuards` are an earlier controller's. They keep their slots until their connections are idle. */
  constructor(capacity: number, tables: MirrorTables, inheritedGuards: ReadonlyMap<number, readonly Entity[]>) {
    this.#capacity = capacity;
    this.#tables = tables;
    this.#trafficCheckedAt = tables.now();
    for (const [pipeline, guards] of inheritedGuards) {
      this.#hold(pipeline, [guards, [], []], Depth.guarding, () => {});
      tables.wanted.add(guards);
    }
  }

  get used(): number {
    return this.#held.size;
  }

  /** Allocates a slot, and writes nothing yet. The caller puts the switch's name in front of an error's message. */
  take(layersFor: (pipeline: number) => Layers, onLost: () => void): MirrorSlot {
    if (this.#held.size >= this.#capacity)
      throw new NetecError(`has no room: its rule tables are full, with ${this.#capacity} of features.mirrorPipelines`);
    let pipeline = 0;
    while (this.#held.has(pipeline)) pipeline++;
    const layers = layersFor(pipeline);
    if (keysOf(layers).some((key) => this.#keys.has(key))) throw new NetecError("still has rules for these ports");
    const held = this.#hold(pipeline, layers, Depth.gone, onLost);
    const all = this.#held;
    return {
      index: pipeline,
      readHops: this.#tables.readHops,
      drain: () => this.#enqueue(held, () => this.#drain(pipeline, held)),
      get isGone() {
        return all.get(pipeline) !== held;
      },
      // A switch with no guards has nothing to keep once the copying has stopped.
      setDepth: (depth) =>
        this.#setDepth(pipeline, held, depth === Depth.guarding && layers[0].length === 0 ? Depth.gone : depth),
    };
  }

  /** Retries removals that failed, and frees the slots of pipelines that have been idle for too long. */
  async cleanUp(): Promise<void> {
    const now = this.#tables.now();
    if (this.#held.size > 0 && now - this.#trafficCheckedAt >= TRAFFIC_CHECK_MS) {
      this.#trafficCheckedAt = now;
      const cells = await this.#tables.readTraffic();
      for (const [pipeline, held] of this.#held) {
        const packets = cells[pipeline]?.packets ?? 0n;
        if (packets !== held.traffic.packets) held.traffic = { packets, since: now };
        if (now - held.traffic.since < IDLE_TIMEOUT_MS) continue;
        held.onLost();
        held.target = Depth.gone;
      }
    }
    const unfinished = [...this.#held].filter(([, { depth, target }]) => depth > target);
    await Promise.allSettled(unfinished.map(([pipeline, held]) => this.#setDepth(pipeline, held, held.target)));
  }

  /** Forgets every slot and tells its holder, because the switch has restarted or another controller has taken it. */
  loseAll(): void {
    const lost = [...this.#held.values()];
    this.#held.clear();
    for (const { onLost } of lost) onLost();
  }

  #hold(pipeline: number, layers: Layers, depth: number, onLost: () => void): SlotState {
    const held: SlotState = {
      layers,
      isDraining: false,
      onLost,
      depth,
      target: depth,
      work: Promise.resolve(),
      traffic: { since: this.#tables.now() },
    };
    this.#held.set(pipeline, held);
    for (const key of keysOf(layers)) this.#keys.add(key);
    return held;
  }

  #setDepth(pipeline: number, held: SlotState, target: number): Promise<void> {
    // Once a removal has begun, the target can only fall.
    held.target = held.depth > held.target ? Math.min(held.target, target) : target;
    return this.#enqueue(held, () => this.#settle(pipeline, held));
  }

  #enqueue(held: SlotState, change: () => Promise<void>): Promise<void> {
    const done = held.work.then(change);
    held.work = done.catch(() => {});
    return done;
  }

  async #drain(pipeline: number, held: SlotState): Promise<void> {
    const { wanted, modify } = this.#tables;
    const [guards, copies, tree] = held.layers;
    const areGuardsInstalled = this.#held.get(pipeline) === held && wanted.has(guards);
    if (!modify || held.isDraining || !areGuardsInstalled) return;
    const draining = guards.map(drainingEntry);
    held.isDraining = true;
    held.layers = [draining, copies, tree];
    wanted.delete(guards);
    wanted.add(draining);
    await modify(draining.filter((entry) => !guards.includes(entry)));
  }

  /** Writes or deletes one layer at a time until the slot is at its target depth. */
  async #settle(pipeline: number, held: SlotState): Promise<void> {
    const { wanted, insert, deleteIfPresent } = this.#tables;
    while (this.#held.get(pipeline) === held && held.depth !== held.target) {
      if (held.depth < held.target) {
        // The depth rises before the write, because a write that fails may have taken effect in part.
        const layer = held.layers[held.depth++] ?? [];
        wanted.add(layer);
        await insert(layer);
      } else {
        const layer = held.layers[held.depth - 1] ?? [];
        wanted.delete(layer);
        await deleteIfPresent(layer);
        held.depth--;
      }
    }
    if (this.#held.get(pipeline) !== held || held.depth !== Depth.gone) return;
    this.#held.delete(pipeline);
    for (const key of keysOf(held.layers)) this.#keys.delete(key);
  }
}
