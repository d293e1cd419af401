/** Puts pipelines' rules into a fabric's switches, and takes them out, in the order that keeps a chain working. */
import { randomInt, randomUUID } from "node:crypto";
import { type MirrorMode, TAG_BITS } from "../../../codegen/sizing/mirroring.js";
import { at } from "../../../util/arrays.js";
import { messageOf, NetecError } from "../../../util/errors.js";
import type { Log } from "../../../util/log.js";
import type { ProgrammedSwitch } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";
import { type Hop, layersOf } from "./rules.js";
import { Depth, type MirrorSlot, type MirrorSlots } from "./slots.js";
import { planTree, whyNoMirrorTree } from "./tree.js";

export interface MirrorContext {
  readonly routes: Routes;
  /** Throws if the switch is not this controller's to write to. */
  placesOf(device: ProgrammedSwitch): MirrorSlots;
}

export class Mirror {
  readonly id: string = randomUUID();
  readonly mode: MirrorMode;
  readonly hops: readonly Hop[];
  /** Why it never began. */
  notice: string = "";
  /** The root's comes first. */
  readonly #places: MirrorSlot[] = [];
  #isWithdrawn = false;

  constructor(mode: MirrorMode, hops: readonly Hop[]) {
    this.mode = mode;
    this.hops = hops;
  }

  get state(): "on" | "draining" | "off" {
    if (this.#places.every(({ isGone }) => isGone)) return "off";
    return this.#isWithdrawn ? "draining" : "on";
  }

  async install(context: MirrorContext, objection?: string): Promise<void> {
    const { mode, hops } = this;
    const [client, replicas] = [at(hops, 0).from, hops.map(({ to }) => to)];
    const obstacle = whyNoMirrorTree(client, replicas) ?? objection;
    if (obstacle) throw new NetecError(obstacle);
    const tree = planTree(context.routes, client, replicas);
    const pipeline = { mode, hops, tree, tag: randomInt(1, 2 ** TAG_BITS) };
    for (const member of tree.switches) {
      const { device } = member;
      try {
        if (!device.program) throw new NetecError("is an ordinary switch");
        const { modes } = device.program.manifest.mirror ?? {};
        if (!modes) throw new NetecError("has a program that does not mirror; set features.mirrorPipelines");
        if (!modes.includes(mode)) throw new NetecError(`has a program with no ${mode} mode`);
        const layers = (place: number) => layersOf(context.routes, pipeline, member, place);
        this.#places.push(context.placesOf(device).take(layers, () => void this.remove(false)));
      } catch (error) {
        throw new NetecError(`${device.name} ${messageOf(error)}`);
      }
    }
    // No copy may be made before every switch can deal with it.
    for (const depth of [Depth.ready, Depth.copying]) {
      const refusals = await Promise.all(this.#places.map((place) => place.reach(depth).then(() => "", messageOf)));
      const failed = refusals.findIndex(Boolean);
      if (failed >= 0)
        throw new NetecError(`${at(tree.switches, failed).device.name} did not take the rules: ${refusals[failed]}`);
      if (this.#isWithdrawn) throw new NetecError("a switch was lost while the rules went in");
    }
  }

  /**
   * Stops the copying. The guards stay unless the connections are closed: a predecessor that is behind its successor
   * would otherwise hear only ACKs for data that it has not sent, and discard them for ever.
   */
  async remove(areClosed: boolean): Promise<void> {
    this.#isWithdrawn = true;
    // A switch that does not answer is left to its link, which goes on trying.
    const reach = (places: readonly MirrorSlot[], depth: number): Promise<unknown> =>
      Promise.allSettled(places.map((place) => place.reach(depth)));
    await reach(this.#places.slice(0, 1), Depth.guarding);
    await reach(this.#places, areClosed ? Depth.gone : Depth.guarding);
  }
}

export class Mirrors {
  readonly #context: MirrorContext;
  readonly #log: Log;
  readonly #mirrors = new Map<string, Mirror>();

  constructor(context: MirrorContext, log: Log) {
    this.#context = context;
    this.#log = log;
  }

  /** This does not fail: a pipeline that cannot be mirrored is off, with a notice, and works as a plain chain. */
  async add(mode: MirrorMode, hops: readonly Hop[], objection?: string): Promise<Mirror> {
    const mirror = new Mirror(mode, hops);
    try {
      await mirror.install(this.#context, objection);
      this.#forgetFinished();
      this.#mirrors.set(mirror.id, mirror);
    } catch (error) {
      mirror.notice = `not mirrored, so a plain chain: ${messageOf(error)}`;
      this.#log.info({ notice: mirror.notice }, "not mirrored");
      await mirror.remove(true);
    }
    return mirror;
  }

  find(id: string): Mirror | undefined {
    return this.#mirrors.get(id);
  }

  /** Those that hold a place in some switch. */
  list(): Mirror[] {
    this.#forgetFinished();
    return [...this.#mirrors.values()];
  }

  /** Leaves the guards for the next controller, since the writes go on. */
  async close(): Promise<void> {
    await Promise.all(this.list().map((mirror) => mirror.remove(false)));
  }

  #forgetFinished(): void {
    for (const [id, { state }] of this.#mirrors) if (state === "off") this.#mirrors.delete(id);
  }
}
