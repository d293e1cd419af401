import type { RepairTerm } from "../../../coding/repair-plan.js";
import type { ShardHolder } from "../trees/planner.js";
import { chooseTerms, type Plan, type Route, type RouteJob } from "./route.js";

/** No switch looks at the packets of these routes, so their task number means nothing. */
export const HOST_TASK = 0;

type Planner = <Source extends ShardHolder>(job: RouteJob, terms: readonly (Source & RepairTerm)[]) => Plan<Source>;

/** Makes a route on which hosts do the sums. Such routes share one queue, and read the first candidates that are enough. */
export function routeBetweenHosts(planner: Planner): Route {
  return {
    async waitForTurn(job, candidates) {
      job.teardown.add(await job.context.decoders.admit(job.request));
      return { plan: () => planner(job, chooseTerms(job.code, job.lost.shard, candidates) ?? []) };
    },
  };
}
