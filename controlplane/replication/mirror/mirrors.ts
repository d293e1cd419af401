/** Puts pipelines' rules into a fabric's switches, and takes them out, in the order that keeps a chain working. */
import { randomInt, randomUUID } from "node:crypto";
import { type MirrorMode, TAG_BITS } from "../../../codegen/sizing/mirroring.js";
import { at } from "../../../util/arrays.js";
import { systemClock } from "../../../util/clock.js";
import { type Deferred, deferred } from "../../../util/deferred.js";
import { messageOf, NetecError } from "../../../util/errors.js";
import type { Log } from "../../../util/log.js";
import type { ProgrammedSwitch } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";
import { AvoidedPaths } from "./avoided-paths.js";
import { type CountedHop, HopSampler } from "./hop-sampler.js";
import { LeadCheck } from "./lead-check.js";
import { type ChainHop, hopCell, layersOf, type MirroredPipeline } from "./rules.js";
import { Depth, type Layers, type MirrorSlot, type MirrorSlots } from "./slots.js";
import { planTree, whyNoMirrorTree } from "./tree.js";

/** What mirrors need from the rest of the controller. */
export interface MirrorContext {
  readonly routes: Routes;
  /** A switch's mirror slots. It throws if the switch is down, or this controller is not its primary. */
  mirrorSlotsOf(device: ProgrammedSwitch): MirrorSlots;
}

/**
 * Why a chain that was to be mirrored runs without copies. It was `withdrawn` in mid-block, or `avoided` because of an
 * earlier withdrawal on its path, or `declined` for any other cause.
 */
export type Fallback = "withdrawn" | "avoided" | "declined";

/** The mirroring of one replicated write, across all the switches of its tree. */
export class Mirror {
  readonly id: string = randomUUID();
  readonly mode: MirrorMode;
  readonly hops: readonly ChainHop[];
  /** Why the write is not mirrored, if the rules could not be installed. */
  notice: string = "";
  /** Why the controller stopped the copying by itself, if it did. */
  withdrawal: string = "";
  /** The hops whose guards count what the predecessor sends. */
  readonly countedHops: (CountedHop & { readonly flow: ChainHop })[] = [];
  readonly #stopped: Deferred<void> = deferred();
  /** Resolves when the copying begins to stop, for whatever reason. */
  readonly stopped: Promise<void> = this.#stopped.promise;
  /** One per switch of the tree, starting with the client's switch. */
  readonly #slots: MirrorSlot[] = [];
  #isStopped = false;

  constructor(mode: MirrorMode, hops: readonly ChainHop[]) {
    this.mode = mode;
    this.hops = hops;
  }

  /** A mirror is draining when it no longer copies, but some of its rules are still installed. */
  get state(): "on" | "draining" | "off" {
    if (this.#slots.every(({ isGone }) => isGone)) return "off";
    return this.#isStopped ? "draining" : "on";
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
        const slot = context.mirrorSlotsOf(device).take(layers, () => void this.remove(false));
        this.#slots.push(slot);
        this.#noteCountedHops(device, slot);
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
      if (this.#isStopped) throw new NetecError("a switch was lost while the rules were being installed");
    }
  }

  /**
   * Stops the copying, first at the client's switch. The guards stay unless the connections are closed: a predecessor
   * that is behind its successor would otherwise get only ACKs for data that it has not sent, and discard them for
   * ever.
   */
  async remove(areConnectionsClosed: boolean): Promise<void> {
    this.#isStopped = true;
    this.#stopped.resolve();
    // A switch that does not answer is left to its SwitchLink, which retries.
    const setDepth = (slots: readonly MirrorSlot[], depth: number): Promise<unknown> =>
      Promise.allSettled(slots.map((slot) => slot.setDepth(depth)));
    // A slot makes its changes in order, so the waits below cover these too.
    if (!areConnectionsClosed) void Promise.allSettled(this.#slots.map((slot) => slot.drain()));
    await setDepth(this.#slots.slice(0, 1), Depth.guarding);
    await setDepth(this.#slots, areConnectionsClosed ? Depth.gone : Depth.guarding);
  }

  #noteCountedHops(device: ProgrammedSwitch, { index, readHops }: MirrorSlot): void {
    if (this.mode !== "stock" || !readHops) return;
    for (const [copy, flow] of this.hops.entries()) {
      if (copy > 0 && flow.from.switch === device)
        this.countedHops.push({ flow, readHops, cell: hopCell(index, copy) });
    }
  }
}

/** All of a controller's mirrors. */
export class Mirrors {
  readonly #context: MirrorContext;
  readonly #log: Log;
  readonly #onFallback: (fallback: Fallback) => void;
  readonly #mirrors = new Map<string, Mirror>();
  readonly #sampler = new HopSampler(systemClock);
  readonly avoidedPaths: AvoidedPaths = new AvoidedPaths(systemClock);

  constructor(context: MirrorContext, log: Log, onFallback: (fallback: Fallback) => void) {
    this.#context = context;
    this.#log = log;
    this.#onFallback = onFallback;
  }

  /** Never throws. If a write cannot be mirrored, its mirror is off and has a notice, and it runs as a plain chain. */
  async add(mode: MirrorMode, hops: readonly ChainHop[], whyNot?: string): Promise<Mirror> {
    const mirror = new Mirror(mode, hops);
    // Only `stock` mirrors are withdrawn, so what is known about a path says nothing about the other mode.
    const client = at(hops, 0).from.name;
    const successors = mode === "stock" ? hops.slice(1).map(({ to }) => to.name) : [];
    const whyAvoided = this.avoidedPaths.whyAvoided(client, successors);
    try {
      await mirror.install(this.#context, whyAvoided ?? whyNot);
      this.#forgetFinished();
      this.#mirrors.set(mirror.id, mirror);
      this.#watch(mirror);
    } catch (error) {
      mirror.notice = `not mirrored, so a plain chain: ${messageOf(error)}`;
      this.#log.info({ notice: mirror.notice }, "not mirrored");
      this.#onFallback(whyAvoided ? "avoided" : "declined");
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

  /** Follows the counters of the mirror's hops until it stops, and withdraws it if the copies of one do not lead. */
  #watch(mirror: Mirror): void {
    for (const hop of mirror.countedHops) {
      const check = new LeadCheck();
      const stopSampling = this.#sampler.watch(hop, (counts, now) => {
        const forwardedShare = check.observe(counts, now);
        if (forwardedShare !== undefined && mirror.state === "on") this.#withdraw(mirror, hop.flow, forwardedShare);
        return check.isSteady;
      });
      void mirror.stopped.then(stopSampling);
    }
  }

  #withdraw(mirror: Mirror, { from, to }: ChainHop, forwardedShare: number): void {
    const client = at(mirror.hops, 0).from.name;
    const percent = Math.round(100 * forwardedShare);
    const cause = `the copies for ${to.name} were lost or late, and ${from.name} had to forward ${percent}% of the data`;
    const avoidedMs = this.avoidedPaths.add(client, to.name);
    mirror.withdrawal = `no longer mirrored, so a plain chain: ${cause}`;
    this.#log.warn({ mirror: mirror.id, client, replica: to.name, cause, avoidedMs }, "mirror withdrawn");
    this.#onFallback("withdrawn");
    void mirror.remove(false);
  }

  #forgetFinished(): void {
    for (const [id, { state }] of this.#mirrors) if (state === "off") this.#mirrors.delete(id);
  }
}
