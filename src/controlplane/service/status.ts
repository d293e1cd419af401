import type { HostStatus } from "../../core/generated/netec/v1/HostStatus.js";
import type { SwitchStatus__Output as SwitchStatus } from "../../core/generated/netec/v1/SwitchStatus.js";
import type { FabricPlant } from "./plant.js";

export function switchStatuses(plant: FabricPlant): Promise<SwitchStatus[]> {
  return Promise.all(
    [...plant.switches].map(async ([{ name, program }, link]) => {
      const counters = Object.entries(await link.readCounters()).map(([event, packets]) => [event, Number(packets)]);
      const { tasks: taskIds, slots, mirror } = program.manifest;
      return {
        ...{ name, role: link.role, error: link.error, counters: Object.fromEntries(counters) },
        ...{ taskIds, taskIdsUsed: taskIds - link.free.tasks, slots, slotsUsed: slots - link.free.slots },
        ...{ mirrorPipelines: mirror?.pipelines ?? 0, mirrorPipelinesUsed: link.mirrors?.used ?? 0 },
        tasks: [...link.leases].map(([{ task, slots }, { job }]) => ({ job, task, slots })),
      };
    }),
  );
}

export function hostStatuses(plant: FabricPlant): Promise<HostStatus[]> {
  return Promise.all(
    [...plant.agents].map(async ([{ name }, agent]) => {
      const error = await agent.ping();
      return { name, reachable: !error, error };
    }),
  );
}
