/** Asks the agents which of a stripe's files they really have, and how long those are. */
import { deferred, unlessAborted, within } from "../../util/deferred.js";
import type { Location, RepairContext, Survivor } from "./request.js";

/** After this time, a host that has not answered is waited for only if the others are not enough. */
const STRAGGLER_MS = 1000;

export interface AbsentShard {
  readonly location: Location;
  readonly cause: string;
  /** Whether the agent says that there is no such file. */
  readonly isMissing: boolean;
}

export interface ShardFiles {
  /** The files that exist, in the caller's order. */
  readonly present: readonly Survivor[];
  readonly absent: readonly AbsentShard[];
}

/** `areEnough` says whether the caller can go on with only these shards, so that slow hosts need not be waited for. */
export async function statShards(
  context: RepairContext,
  locations: readonly Location[],
  signal: AbortSignal,
  areEnough: (shards: readonly number[]) => boolean = () => false,
): Promise<ShardFiles> {
  const answers = new Map<Location, number | Omit<AbsentShard, "location">>();
  const enough = deferred();
  let isLate = false;
  const checkEnough = (): void => {
    const present = locations.filter((location) => typeof answers.get(location) === "number");
    if (answers.size === locations.length || (isLate && areEnough(present.map(({ shard }) => shard)))) enough.resolve();
  };
  const ask = async (held: readonly Location[], host: Location["host"]): Promise<void> => {
    const results = await context.agentOf(host).stat(held.map(({ path }) => path));
    for (const [index, location] of held.entries()) {
      const result = typeof results === "string" ? results : (results[index] ?? "its agent left it out");
      const isMissing = typeof results !== "string" && String(result).endsWith("no such file or directory");
      answers.set(location, typeof result === "number" ? result : { cause: result, isMissing });
    }
    checkEnough();
  };
  for (const host of new Set(locations.map(({ host }) => host))) {
    const held = locations.filter((location) => location.host === host);
    ask(held, host);
  }
  const answered = unlessAborted(enough.promise, signal);
  await within(STRAGGLER_MS, answered);
  isLate = true;
  checkEnough();
  await answered;

  const present: Survivor[] = [];
  const absent: AbsentShard[] = [];
  for (const location of locations) {
    const answer = answers.get(location) ?? { cause: "its agent is slow to answer", isMissing: false };
    if (typeof answer === "number") present.push({ ...location, bytes: answer });
    else absent.push({ location, ...answer });
  }
  return { present, absent };
}
