import { Counter, exponentialBuckets, Gauge, Histogram, Registry } from "prom-client";
import type { MetricConfig } from "../../protocol/rpc/metrics.js";
import type { SwitchLink } from "../switch/switch-link.js";
import type { FabricContext } from "./fabric-context.js";
import type { RepairRecord } from "./repair-record.js";

/** The controller's Prometheus metrics. Jobs are counted as they end, and the switches are read at each scrape. */
export class ControllerMetrics {
  readonly registry: Registry = new Registry();
  readonly #repairs = new Counter(this.#define("repairs_total", "Repairs that have ended", "state", "via"));
  readonly #unconfirmed = new Counter(
    this.#define("repairs_unconfirmed_total", "Shards that were written without being confirmed"),
  );
  readonly #warnings = new Counter(this.#define("repair_setbacks_total", "Warnings from repairs that have ended"));
  readonly #bytes = new Counter(this.#define("rebuilt_bytes_total", "Bytes stored or delivered", "kind"));
  readonly #reads = new Counter(this.#define("reads_total", "Degraded reads that have ended", "state"));
  readonly #scrubs = new Counter(this.#define("scrubs_total", "Stripes that have been scrubbed", "outcome"));
  readonly #writes = new Counter(this.#define("writes_total", "Writes that have ended", "state", "mirrored"));
  readonly #mirrorFallbacks = new Counter(
    this.#define("mirror_fallbacks_total", "Chains that were to be mirrored, and ran without copies", "cause"),
  );
  readonly #setup = new Histogram({
    ...this.#define("repair_setup_seconds", "Time to set a repair up, not counting its time in the queue"),
    buckets: exponentialBuckets(0.0025, 2, 10),
  });
  readonly #duration = new Histogram({
    ...this.#define("repair_seconds", "Time from a repair's acceptance until it was done"),
    buckets: exponentialBuckets(0.02, 3, 10),
  });

  constructor(context: FabricContext, unfinished: (state: "queued" | "running") => number) {
    new Gauge({
      ...this.#define("repairs", "Unfinished repairs", "state"),
      collect() {
        for (const state of ["queued", "running"] as const) this.set({ state }, unfinished(state));
      },
    });
    const perSwitch: readonly (readonly [name: string, help: string, value: (link: SwitchLink) => number])[] = [
      ["up", "Whether the switch answers", (link) => Number(link.role !== "down")],
      ["primary", "Whether this controller is the switch's primary", (link) => Number(link.role === "primary")],
      ["free_task_ids", "Task IDs not in use", (link) => link.free.tasks],
      ["free_slots", "Slots not in use", (link) => link.free.slots],
      ["mirror_pipelines", "Mirrored pipelines that hold a mirror slot", (link) => link.mirrors?.used ?? 0],
    ];
    for (const [name, help, value] of perSwitch) {
      new Gauge({
        ...this.#define(`switch_${name}`, help, "switch"),
        collect() {
          for (const link of context.switches.values()) this.set({ switch: link.name }, value(link));
        },
      });
    }
    new Counter({
      ...this.#define("switch_packets_total", "The program's event counters", "switch", "event"),
      async collect() {
        const links = [...context.switches.values()];
        const counters = await Promise.all(links.map(async (link) => [link.name, await link.readCounters()] as const));
        this.reset();
        for (const [name, events] of counters) {
          for (const [event, packets] of Object.entries(events)) this.inc({ switch: name, event }, Number(packets));
        }
      },
    });
  }

  countRepair({ state, via, facts }: RepairRecord): void {
    this.#repairs.inc({ state, via });
    this.#warnings.inc(facts.setbacks.length);
    if (facts.setupSeconds !== undefined) this.#setup.observe(Number(facts.setupSeconds));
    if (state !== "done") return;
    this.#duration.observe(Number(facts.seconds));
    this.#bytes.inc({ kind: "repair" }, Number(facts.bytes));
    if (!facts.confirmed) this.#unconfirmed.inc();
  }

  countRead(state: string, bytes: number): void {
    this.#reads.inc({ state });
    this.#bytes.inc({ kind: "read" }, bytes);
  }

  countScrub(outcome: string): void {
    this.#scrubs.inc({ outcome });
  }

  countWrite(state: string, isMirrored: boolean): void {
    this.#writes.inc({ state, mirrored: String(isMirrored) });
  }

  countMirrorFallback(cause: string): void {
    this.#mirrorFallbacks.inc({ cause });
  }

  #define(name: string, help: string, ...labelNames: string[]): MetricConfig {
    return { name: `netec_${name}`, help, labelNames, registers: [this.registry] };
  }
}
