/** One switch's places for mirrored pipelines. */
import type { Manifest } from "../../../codegen/manifest.js";
import { NetecError } from "../../../util/errors.js";
import type { Entity, P4RuntimeClient } from "../../p4runtime/index.js";
import { keyOf } from "../../switch/reconcile.js";
import type { Layers } from "./rules.js";

/** TCP retransmits at least every two minutes, so a connection that has been silent for this long is waiting for nothing. */
export const SILENCE_MS = 300_000;
const LOOK_MS = 30_000;
export const TREE_TABLE = "mirror_trees";
const GUARD_TABLE = "mirror_guards";

/** How many of a pipeline's layers a switch holds. */
export const Depth = { gone: 0, guarding: 1, ready: 2, copying: 3 } as const;

export function mirrorTablesOf({ mirror }: Manifest): string[] {
  return mirror ? [TREE_TABLE, "mirror_copies", ...(mirror.modes.includes("stock") ? [GUARD_TABLE] : [])] : [];
}

/** The guards that an earlier controller left, by their pipeline. Its writes may still be running, and need them. */
export async function readOrphans(
  client: Pick<P4RuntimeClient, "readTable">,
  manifest: Manifest,
): Promise<Map<number, Entity[]>> {
  const orphans = new Map<number, Entity[]>();
  for (const entry of mirrorTablesOf(manifest).includes(GUARD_TABLE) ? await client.readTable(GUARD_TABLE) : []) {
    const pipeline = Number(entry.params?.pipeline);
    orphans.set(pipeline, [...(orphans.get(pipeline) ?? []), entry]);
  }
  return orphans;
}

export interface Tables {
  /** What the switch should hold, for whoever reconciles it. */
  readonly wanted: Set<readonly Entity[]>;
  insert(entities: readonly Entity[]): Promise<void>;
  deleteIfPresent(entities: readonly Entity[]): Promise<void>;
  readTraffic(): Promise<readonly { packets: bigint }[]>;
  now(): number;
}

/** One pipeline's share of one switch. */
export interface MirrorSlot {
  readonly isGone: boolean;
  /** Adds or removes layers. A removal that fails is tried again, and one that is complete frees the place. */
  reach(depth: number): Promise<void>;
}

interface Held {
  readonly layers: Layers;
  /** Called when the place is about to go without having been asked to. */
  readonly onLost: () => void;
  /** The layers that may be in the switch, and those that should be. */
  depth: number;
  target: number;
  work: Promise<void>;
  traffic: { packets?: bigint; since: number };
}

const keysOf = (layers: Layers): string[] => layers.flat().map(keyOf);

export class MirrorSlots {
  readonly #capacity: number;
  readonly #tables: Tables;
  readonly #held = new Map<number, Held>();
  readonly #keys = new Set<string>();
  #lookedAt: number;

  constructor(capacity: number, tables: Tables, orphans: ReadonlyMap<number, readonly Entity[]>) {
    this.#capacity = capacity;
    this.#tables = tables;
    this.#lookedAt = tables.now();
    for (const [pipeline, guards] of orphans) {
      this.#hold(pipeline, [guards, [], []], Depth.guarding, () => {});
      tables.wanted.add(guards);
    }
  }

  get used(): number {
    return this.#held.size;
  }

  /** Nothing is written yet. The error's words follow the switch's name. */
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
      get isGone() {
        return all.get(pipeline) !== held;
      },
      // A switch with no guards has nothing to keep once the copying has stopped.
      reach: (depth) =>
        this.#reach(pipeline, held, depth === Depth.guarding && layers[0].length === 0 ? Depth.gone : depth),
    };
  }

  /** Repeats removals that failed, and frees the places of pipelines that have fallen silent. */
  async tend(): Promise<void> {
    const now = this.#tables.now();
    if (this.#held.size > 0 && now - this.#lookedAt >= LOOK_MS) {
      this.#lookedAt = now;
      const cells = await this.#tables.readTraffic();
      for (const [pipeline, held] of this.#held) {
        const packets = cells[pipeline]?.packets ?? 0n;
        if (packets !== held.traffic.packets) held.traffic = { packets, since: now };
        if (now - held.traffic.since < SILENCE_MS) continue;
        held.onLost();
        held.target = Depth.gone;
      }
    }
    const behind = [...this.#held].filter(([, { depth, target }]) => depth > target);
    await Promise.allSettled(behind.map(([pipeline, held]) => this.#reach(pipeline, held, held.target)));
  }

  /** The switch has restarted, or is another controller's. */
  lose(): void {
    const lost = [...this.#held.values()];
    this.#held.clear();
    for (const { onLost } of lost) onLost();
  }

  #hold(pipeline: number, layers: Layers, depth: number, onLost: () => void): Held {
    const held = {
      layers,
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

  #reach(pipeline: number, held: Held, target: number): Promise<void> {
    // What has begun to go does not come back.
    held.target = held.depth > held.target ? Math.min(held.target, target) : target;
    const settled = held.work.then(() => this.#settle(pipeline, held));
    held.work = settled.catch(() => {});
    return settled;
  }

  async #settle(pipeline: number, held: Held): Promise<void> {
    const { wanted, insert, deleteIfPresent } = this.#tables;
    while (this.#held.get(pipeline) === held && held.depth !== held.target) {
      if (held.depth < held.target) {
        // A write that fails may have taken effect in part.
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
