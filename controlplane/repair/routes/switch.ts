/** The route on which switches do the sums, along a tree whose root is next to the receiver. */
import { MIN_WINDOW_RECORDS } from "../../../protocol/record-stream.js";
import type { ProgrammedSwitch } from "../../fabric/fabric.js";
import type { Reservation as SlotReservation } from "../../switch/netec-switch.js";
import { type SlotRequest, SwitchUnavailable } from "../../switch/switch-link.js";
import { RouteFault } from "../faults.js";
import { fullWindow } from "../pacing.js";
import { branchesOf, type RepairTree, type ShardHolder } from "../trees/planner.js";
import type { Plan, Reservation, Route, RouteJob, Turn } from "./route.js";
import { connectTree } from "./switch-connections.js";
import { findStalledStreams, pathsOf, planTree, throwNoTree } from "./switch-planning.js";

/** TCP notices a lost record at once only if three more follow it. */
const MIN_TCP_WINDOW = 4;
/** The smallest ring: a window of one packet. */
const MIN_SLOTS = 2;

type SwitchTest = (device: ProgrammedSwitch) => boolean;

function hasFreeSlots({ context }: RouteJob, slots: number): SwitchTest {
  return (device) => context.linkTo(device).hasRoom(slots);
}

function isLargeEnough(slots: number): SwitchTest {
  return (device) => device.program.manifest.slots >= slots;
}

/** Lists the switches of a tree that sum, with the root first. */
function switchesOf({ root }: RepairTree): ProgrammedSwitch[] {
  return branchesOf(root).map(({ device }) => device);
}

/** Returns the number of packets that each sender may have in flight. */
function chooseWindow(job: RouteJob, tree: RepairTree): number {
  const { name, program } = tree.root.device;
  const { manifest } = program;
  const isTcp = job.transport === "tcp";
  const min = isTcp ? Math.min(MIN_TCP_WINDOW, Math.floor(manifest.slots / 2)) : 1;
  const packets = Math.ceil(job.bytes / manifest.payloadBytes);
  const window = Math.max(min, Math.min(packets, fullWindow(pathsOf(tree, job.lost.host.down), manifest)));
  if (isTcp && window < MIN_WINDOW_RECORDS) throw new SwitchUnavailable(`${name} has too few slots for TCP`);
  return window;
}

/** One transfer's way into the switches. It queues at the root first, since every tree to the receiver needs that switch. */
class SwitchTurn<Source extends ShardHolder> implements Turn<Source> {
  readonly #job: RouteJob;
  readonly #candidates: readonly Source[];
  /** A first tree, planned to learn the root and the ring's length. It is used if nothing changes during the wait. */
  readonly #draft: RepairTree<Source>;
  readonly #draftVersion: number;
  readonly #root: ProgrammedSwitch;
  readonly #window: number;
  readonly #claim: SlotRequest;
  readonly #reservations = new Map<ProgrammedSwitch, SlotReservation>();

  constructor(job: RouteJob, candidates: readonly Source[]) {
    this.#job = job;
    this.#candidates = candidates;
    this.#draftVersion = job.context.links.version;
    this.#draft =
      planTree(job, candidates, hasFreeSlots(job, MIN_SLOTS)) ??
      planTree(job, candidates, isLargeEnough(MIN_SLOTS)) ??
      throwNoTree(job, candidates);
    this.#root = this.#draft.root.device;
    this.#window = chooseWindow(job, this.#draft);

    const { id, via, owner, urgent, signal } = job.request;
    this.#claim = {
      owner,
      urgent,
      signal,
      job: id,
      // Every ring of the tree has the same length, so that a packet keeps its slot all the way up.
      slots: 2 * this.#window,
      isProxied: job.transport === "tcp",
      failsFast: urgent && via === "auto",
      onLost: (cause) => job.fail(new RouteFault(cause)),
    };
    job.teardown.add(() => Promise.all([...this.#reservations.values()].map(({ release }) => release())));
  }

  async waitForRoot(): Promise<this> {
    await this.#waitFor(this.#root);
    return this;
  }

  plan(): Plan<Source> {
    const job = this.#job;
    const { slots } = this.#claim;
    const treeWithRoom = this.#planWithRoom();
    const tree =
      treeWithRoom ??
      planTree(job, this.#candidates, isLargeEnough(slots), this.#root) ??
      throwNoTree(job, this.#candidates, this.#root);
    return {
      terms: tree.terms,
      paths: pathsOf(tree, job.lost.host.down),
      payloadBytes: this.#root.program.manifest.payloadBytes,
      fullWindow: this.#window,
      slots,
      reserve: () => this.#reserve(tree, treeWithRoom !== undefined),
    };
  }

  /** Returns a tree whose switches all have free slots now, if there is one. */
  #planWithRoom(): RepairTree<Source> | undefined {
    const job = this.#job;
    const hasRoom = hasFreeSlots(job, this.#claim.slots);
    const belowRoot = switchesOf(this.#draft).slice(1);
    if (this.#draftVersion === job.context.links.version && belowRoot.every(hasRoom)) return this.#draft;
    return planTree(job, this.#candidates, hasRoom, this.#root);
  }

  async #reserve(tree: RepairTree<Source>, hasRoom: boolean): Promise<Reservation> {
    const job = this.#job;
    const { context } = job;
    if (hasRoom) {
      for (const device of switchesOf(tree).slice(1))
        this.#reservations.set(device, context.linkTo(device).reserveNow(this.#claim));
    } else {
      await this.#waitForAll(tree);
    }
    job.teardown.add(context.links.addLoad(tree.hops));
    return {
      connect: (sockets) => connectTree(job, tree, this.#reservations, sockets),
      suspectLinks(quietShards) {
        if (job.transport === "tcp") return false;
        const streams = findStalledStreams(tree.root, quietShards);
        return context.links.suspect(streams.flatMap(({ trunks, ackTrunks }) => [...trunks, ...ackTrunks]));
      },
    };
  }

  /** To avoid deadlock, a repair gives the root back and then waits for the switches in the same order as all others. */
  async #waitForAll(tree: RepairTree<Source>): Promise<void> {
    const { links } = this.#job.context;
    await this.#reservations.get(this.#root)?.release();
    this.#reservations.clear();
    const inOrder = switchesOf(tree).sort((a, b) => links.numberOf(a) - links.numberOf(b));
    for (const device of inOrder) await this.#waitFor(device);
  }

  async #waitFor(device: ProgrammedSwitch): Promise<void> {
    this.#reservations.set(device, await this.#job.context.linkTo(device).reserve(this.#claim));
  }
}

export const switchRoute: Route = {
  waitForTurn: async (job, candidates) => new SwitchTurn(job, candidates).waitForRoot(),
};
