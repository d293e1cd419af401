import type { HostStatus } from "../../core/generated/netec/v1/HostStatus.js";
import type { SwitchStatus__Output as SwitchStatus } from "../../core/generated/netec/v1/SwitchStatus.js";
import type { FabricSwitch } from "../fabric/fabric.js";
import type { FabricPlant } from "./plant.js";

const NOTHING_IN_USE = {
  error: "",
  counters: {},
  taskIds: 0,
  taskIdsUsed: 0,
  slots: 0,
  slotsUsed: 0,
  mirrorPipelines: 0,
  mirrorPipelinesUsed: 0,
  tasks: [],
};

async function switchStatus(plant: FabricPlant, device: FabricSwitch): Promise<SwitchStatus> {
  const { name } = device;
  if (!device.program) return { name, role: "ordinary", ...NOTHING_IN_USE };
  const link = plant.linkTo(device);
  const counters = Object.entries(await link.readCounters()).map(([event, packets]) => [event, Number(packets)]);
  const { tasks: taskIds, slots, mirror } = device.program.manifest;
  return {
    name,
    role: link.role,
    error: link.error,
    counters: Object.fromEntries(counters),
    taskIds,
    taskIdsUsed: taskIds - link.free.tasks,
    slots,
    slotsUsed: slots - link.free.slots,
    mirrorPipelines: mirror?.pipelines ?? 0,
    mirrorPipelinesUsed: link.mirrors?.used ?? 0,
    tasks: [...link.leases].map(([{ task, slots }, { job }]) => ({ job, task, slots })),
  };
}

export function switchStatuses(plant: FabricPlant): Promise<SwitchStatus[]> {
  return Promise.all(plant.links.switches.map((device) => switchStatus(plant, device)));
}

export function hostStatuses(plant: FabricPlant): Promise<HostStatus[]> {
  return Promise.all(
    [...plant.agents].map(async ([{ name }, agent]) => {
      const error = await agent.ping();
      return { name, reachable: !error, error };
    }),
  );
}
