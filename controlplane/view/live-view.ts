/** Gathers what the live view shows. It reads only the controller's memory, apart from the pings of `AgentWatch`. */
import { randomUUID } from "node:crypto";
import { at, sum } from "../../util/arrays.js";
import { formatBytes, formatRate } from "../../util/units.js";
import type { FabricContext } from "../api/fabric-context.js";
import type { RepairRecord, StartedTransfer } from "../api/repair-record.js";
import type { Repairs } from "../api/repairs.js";
import type { Writes } from "../api/writes.js";
import type { Fabric, ProgrammedSwitch } from "../fabric/fabric.js";
import { streamsByHop } from "../repair/pacing.js";
import type { SwitchLink } from "../switch/switch-link.js";
import { AgentWatch } from "./agent-watch.js";
import { History } from "./history.js";
import type { LinkUse, Picture, RepairView, RouteView, SwitchView, ViewState } from "./model.js";
import { drawFabric, type FabricPicture } from "./picture.js";

const MAX_RUNNING_SHOWN = 128;
const MAX_QUEUED_SHOWN = 5;
/** A repair's rate is measured over about this long. */
const RATE_WINDOW_MS = 3000;

interface Sample {
  readonly time: number;
  readonly bytes: number;
}

function switchView({ name, program }: ProgrammedSwitch, link: SwitchLink): SwitchView {
  const { slots, tasks, mirror } = program.manifest;
  return {
    name,
    role: link.role,
    error: link.role === "down" ? link.error : "",
    slots: { used: slots - link.free.slots, total: slots },
    tasks: { used: tasks - link.free.tasks, total: tasks },
    mirrors: { used: link.mirrors?.used ?? 0, total: mirror?.pipelines ?? 0 },
  };
}

/** Rounds to three digits, since the rest would only flicker. */
function describeRate(bytesPerSecond: number): string {
  return formatRate(Number((bytesPerSecond * 8).toPrecision(3)) / 8);
}

export class LiveView {
  readonly history: History = new History();
  readonly #run = randomUUID();
  readonly #fabric: Fabric;
  readonly #context: FabricContext;
  readonly #repairs: Repairs;
  readonly #writes: Writes;
  readonly #agents: AgentWatch;
  readonly #samples = new WeakMap<StartedTransfer, Sample[]>();
  /** The fabric is laid out when it is first looked at. */
  #picture: FabricPicture | undefined;

  constructor(fabric: Fabric, context: FabricContext, repairs: Repairs, writes: Writes) {
    this.#fabric = fabric;
    this.#context = context;
    this.#repairs = repairs;
    this.#writes = writes;
    this.#agents = new AgentWatch(context.agents);
  }

  picture(): Picture {
    const { hops: _, ...picture } = this.#fabricPicture();
    return { ...picture, run: this.#run };
  }

  state(): ViewState {
    const { unfinished } = this.#repairs;
    const running = unfinished.filter(({ state }) => state === "running");
    const queued = unfinished.filter(({ state }) => state === "queued");
    const rates = running.map((record) => this.#measureRate(record));
    return {
      run: this.#run,
      isStandby: this.#context.isStandby,
      counts: { running: running.length, queued: queued.length, writes: this.#writes.count },
      rate: describeRate(sum(rates.map((rate) => rate ?? 0))),
      running: running.slice(0, MAX_RUNNING_SHOWN).map((record, index) => this.#repairView(record, rates[index])),
      queued: queued.slice(0, MAX_QUEUED_SHOWN).map((record) => this.#repairView(record, undefined)),
      switches: [...this.#context.switches].map(([device, link]) => switchView(device, link)),
      agents: this.#agents.view(),
      failures: this.history.failures,
      finished: this.history.finished,
    };
  }

  #fabricPicture(): FabricPicture {
    this.#picture ??= drawFabric(this.#fabric);
    return this.#picture;
  }

  /** Returns the bytes per second that have reached the receiver lately, or nothing unless bytes are due. */
  #measureRate({ transfer, facts }: RepairRecord): number | undefined {
    if (!transfer || facts.bytesDone === facts.bytes) return undefined;
    const latest = { time: performance.now(), bytes: Number(facts.bytesDone) };
    const samples = [...(this.#samples.get(transfer) ?? [{ time: transfer.startedAt, bytes: 0 }]), latest];
    const firstNeeded = samples.findLastIndex(({ time }) => latest.time - time >= RATE_WINDOW_MS);
    const window = samples.slice(Math.max(0, firstNeeded));
    this.#samples.set(transfer, window);
    const oldest = at(window, 0);
    return (1000 * (latest.bytes - oldest.bytes)) / Math.max(1, latest.time - oldest.time);
  }

  #repairView(record: RepairRecord, rate: number | undefined): RepairView {
    const { lost, owner = "", code = "", setbacks } = record.facts;
    const bytes = Number(record.facts.bytes ?? 0);
    const bytesDone = record.transfer ? Number(record.facts.bytesDone) : 0;
    return {
      number: record.number,
      host: lost?.host ?? "",
      path: lost?.path ?? "",
      shard: lost?.shard ?? 0,
      owner,
      code,
      fraction: bytes > 0 ? bytesDone / bytes : 0,
      progress: `${formatBytes(bytesDone)} of ${formatBytes(bytes)}`,
      rate: rate === undefined ? "" : describeRate(rate),
      warnings: setbacks.map(({ reason }) => reason ?? ""),
      route: this.#routeOf(record),
    };
  }

  #routeOf({ id, via, transfer }: RepairRecord): RouteView | undefined {
    if (!transfer || via === "auto") return undefined;
    const { hops } = this.#fabricPicture();
    const links = [...streamsByHop(transfer.paths)].flatMap(([hop, streams]): LinkUse[] => {
      const use = hops.get(hop);
      return use ? [{ ...use, streams }] : [];
    });
    const holdsSlots = ({ leases }: SwitchLink): boolean => [...leases.values()].some(({ job }) => job === id);
    return {
      via,
      senders: transfer.senders.map(({ host, shard }) => ({ host: host.name, shard })),
      summingSwitches: [...this.#context.switches.values()].filter(holdsSlots).map(({ name }) => name),
      links,
    };
  }
}
