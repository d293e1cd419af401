import type { HostStatus } from "../../core/generated/netec/v1/HostStatus.js";
import type { SwitchStatus__Output as SwitchStatus } from "../../core/generated/netec/v1/SwitchStatus.js";
import { answerTo, detailsOf } from "../../core/rpc-client.js";
import type { FabricPlant } from "./plant.js";

const PING_MS = 2000;

export function switchStatuses(plant: FabricPlant): Promise<SwitchStatus[]> {
  return Promise.all(
    [...plant.links].map(async ([{ name, program }, link]) => {
      const counters = Object.entries(await link.readCounters()).map(([event, packets]) => [event, Number(packets)]);
      const { tasks: taskIds, slots } = program.manifest;
      return {
        ...{ name, role: link.role, error: link.error, counters: Object.fromEntries(counters) },
        ...{ taskIds, taskIdsUsed: taskIds - link.free.tasks, slots, slotsUsed: slots - link.free.slots },
        tasks: [...link.leases].map(([{ task, slots }, { job }]) => ({ job, task, slots })),
      };
    }),
  );
}

export function hostStatuses(plant: FabricPlant): Promise<HostStatus[]> {
  return Promise.all(
    [...plant.agents].map(([{ name }, agent]) =>
      answerTo((reply) => agent.stat({}, { deadline: Date.now() + PING_MS }, reply)).then(
        () => ({ name, reachable: true }),
        (error) => ({ name, reachable: false, error: detailsOf(error) }),
      ),
    ),
  );
}
