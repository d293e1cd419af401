/** Puts pipelines' rules into a fabric's switches, and takes them out, in the order that keeps a chain working. */
import { randomInt, randomUUID } from "node:crypto";
import { type MirrorMode, TAG_BITS } from "../../../codegen/sizing/mirroring.js";
import { at } from "../../../util/arrays.js";
import { messageOf, NetecError } from "../../../util/errors.js";
import type { Log } from "../../../util/log.js";
import type { ProgrammedSwitch } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";
import { type ChainHop, layersOf, type MirroredPipeline } from "./rules.js";
import { Depth, type Layers, type MirrorSlot, type MirrorSlots } from "./slots.js";
import { planTree, whyNoMirrorTree } from "./tree.js";

/** What mirrors need from the rest of the controller. */
export interface MirrorContext {
  readonly routes: Routes;
  /** A switch's mirror slots. It throws if the switch is down, or this controller is not its primary. */
  mirrorSlotsOf(device: ProgrammedSwitch): MirrorSlots;
}

/** The mirroring of one replicated write, across all the switches of its tree. */
export class Mirror {
  readonly id: string = randomUUID();
  readonly mode: MirrorMode;
  readonly hops: readonly ChainHop[];
  /** Why the write is not mirrored, if the rules could not be installed. */
  notice: string = "";
  /** One per switch of the tree, starting with the client's switch. */
  readonly #slots: MirrorSlot[] = [];
  #isWithdrawn = false;

  constructor(mode: MirrorMode, hops: readonly ChainHop[]) {
    this.mode = mode;
    this.hops = hops;
  }

  /** A mirror is draining when it no longer copies, but some of its rules are still installed. */
  get state(): "on" | "draining" | "off" {
    if (this.#slots.every(({ isGone }) => isGone)) return "off";
    return this.#isWithdrawn ? "draining" : "on";
  }

  /** Installs the rules, or throws. `whyNot` is a reason that the caller has already found against mirroring. */
  async install(context: MirrorContext, whyNot?: string): Promise<void> {
    const { mode, hops } = this;
    const client = at(hops, 0).from;
    const replicas = hops.map(({ to }) => to);
    const whyUnsupported = whyNoMirrorTree(client, replicas) ?? whyNot;
    if (whyUnsupported) throw new NetecError(whyUnsupported);
    const tree = planTree(context.routes, client, replicas);
    const pipeline: MirroredPipeline = { mode, hops, tree, tag: randomInt(1, 2 ** TAG_BITS) };
    for (const member of tree.switches) {
      const { device } = member;
      try {
        if (!device.program) throw new NetecError("is an ordinary switch");
        const { modes } = device.program.manifest.mirror ?? {};
        if (!modes) throw new NetecError("has a program that does not mirror; set features.mirrorPipelines");
        if (!modes.includes(mode)) throw new NetecError(`has a program with no ${mode} mode`);
        const layers = (slot: number): Layers => layersOf(context.routes, pipeline, member, slot);
        this.#slots.push(context.mirrorSlotsOf(device).take(layers, () => void this.remove(false)));
      } catch (error) {
        throw new NetecError(`${device.name} ${messageOf(error)}`);
      }
    }
    // No copy may be made before every switch can deal with it.
    for (const depth of [Depth.ready, Depth.copying]) {
      const refusals = await Promise.all(this.#slots.map((slot) => slot.setDepth(depth).then(() => "", messageOf)));
      const failed = refusals.findIndex(Boolean);
      if (failed >= 0)
        throw new NetecError(`${at(tree.switches, failed).device.name} did not take the rules: ${refusals[failed]}`);
      if (this.#isWithdrawn) throw new NetecError("a switch was lost while the rules were being installed");
    }
  }

  /**
   * Stops the copying, first at the client's switch. The guards stay unless the connections are closed: a predecessor
   * that is behind its successor would otherwise get only ACKs for data that it has not sent, and discard them for
   * ever.
   */
  async remove(areConnectionsClosed: boolean): Promise<void> {
    this.#isWithdrawn = true;
    // A switch that does not answer is left to its SwitchLink, which retries.
    const setDepth = (slots: readonly MirrorSlot[], depth: number): Promise<unknown> =>
      Promise.allSettled(slots.map((slot) => slot.setDepth(depth)));
    await setDepth(this.#slots.slice(0, 1), Depth.guarding);
    await setDepth(this.#slots, areConnectionsClosed ? Depth.gone : Depth.guarding);
  }
}

/** All of a controller's mirrors. */
export class Mirrors {
  readonly #context: MirrorContext;
  readonly #log: Log;
  readonly #mirrors = new Map<string, Mirror>();

  constructor(context: MirrorContext, log: Log) {
    this.#context = context;
    this.#log = log;
  }

  /** Never throws. If a write cannot be mirrored, its mirror is off and has a notice, and it runs as a plain chain. */
  async add(mode: MirrorMode, hops: readonly ChainHop[], whyNot?: string): Promise<Mirror> {
    const mirror = new Mirror(mode, hops);
    try {
      await mirror.install(this.#context, whyNot);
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

  /** The mirrors that still hold a slot in some switch. */
  list(): Mirror[] {
    this.#forgetFinished();
    return [...this.#mirrors.values()];
  }

  /** Stops all copying, but leaves the guards for the next controller, because the writes go on. */
  async close(): Promise<void> {
    await Promise.all(this.list().map((mirror) => mirror.remove(false)));
  }

  #forgetFinished(): void {
    for (const [id, { state }] of this.#mirrors) if (state === "off") this.#mirrors.delete(id);
  }
}
