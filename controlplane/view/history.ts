import { messageOf } from "../../util/errors.js";
import { formatBytes } from "../../util/units.js";
import type { ViaWord } from "../api/enums.js";
import type { RepairRecord } from "../api/repair-record.js";
import type { WriteRequest } from "../api/write-requests.js";
import type { EndedView } from "./model.js";

const MAX_FAILURES = 30;
const MAX_FINISHED = 5;

const ROUTE_PHRASES: Readonly<Record<ViaWord, string>> = {
  auto: "with nothing to send",
  switch: "in the switch",
  chain: "along a chain",
  host: "on the host",
};

type Entry = Omit<EndedView, "key" | "time">;

function describeRepair({ number, state, via, facts }: RepairRecord): Entry {
  const warnings = facts.setbacks.map(({ reason }) => reason ?? "");
  const common = { files: [`${facts.lost?.host}:${facts.lost?.path}`], owner: facts.owner ?? "" };
  const seconds = `${Number(facts.seconds).toFixed(1)} s`;
  if (state !== "done") {
    return {
      ...common,
      outcome: state === "failed" ? "failed" : "warned",
      heading: `Repair ${number} ${state === "failed" ? "failed" : "was cancelled"}`,
      summary: `after ${seconds}`,
      details: [facts.error ?? "", ...warnings],
    };
  }
  const details = facts.doubt ? [`not confirmed: ${facts.doubt}`, ...warnings] : warnings;
  const hasWarnings = details.length > 0;
  return {
    ...common,
    outcome: hasWarnings ? "warned" : "done",
    heading: `Repair ${number} succeeded${hasWarnings ? " with warnings" : ""}`,
    summary: `${formatBytes(Number(facts.bytes))} rebuilt ${ROUTE_PHRASES[via]}, in ${seconds}`,
    details,
  };
}

/** The jobs that ended last, newest first. Those that went badly are kept apart, so that successes do not push them out. */
export class History {
  readonly failures: EndedView[] = [];
  readonly finished: EndedView[] = [];
  #added = 0;

  addRepair(record: RepairRecord): void {
    const wasOnlyCancelled = record.state === "cancelled" && record.facts.setbacks.length === 0;
    if (!wasOnlyCancelled) this.#add(describeRepair(record));
  }

  addFailedWrite({ client, replicas, bytes }: WriteRequest, error: unknown): void {
    this.#add({
      outcome: "failed",
      heading: "A write failed",
      files: replicas.map(({ host, path }) => `${host.name}:${path}`),
      owner: "",
      summary: `${formatBytes(bytes)} from ${client.name}`,
      details: [messageOf(error)],
    });
  }

  #add(entry: Entry): void {
    const [list, limit] = entry.outcome === "done" ? [this.finished, MAX_FINISHED] : [this.failures, MAX_FAILURES];
    list.unshift({ ...entry, key: ++this.#added, time: new Date().toISOString() });
    list.splice(limit);
  }
}
