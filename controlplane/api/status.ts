/** Gathers the state of the switches and hosts for `GetStatus`. */
import type { HostStatus } from "../../protocol/generated/netec/v1/HostStatus.js";
import type { SwitchStatus__Output as SwitchStatus } from "../../protocol/generated/netec/v1/SwitchStatus.js";
import type { FabricSwitch } from "../fabric/fabric.js";
import type { FabricContext } from "./fabric-context.js";

const NOTHING_IN_USE = {
  error: "",
  permanentError: "",
  programChange: "",
  counters: {},
  taskIds: 0,
  taskIdsUsed: 0,
  slots: 0,
  slotsUsed: 0,
  mirrorPipelines: 0,
  mirrorPipelinesUsed: 0,
  tasks: [],
};

async function switchStatus(context: FabricContext, device: FabricSwitch): Promise<SwitchStatus> {
  const { name } = device;
  if (!device.program) return { name, role: "ordinary", ...NOTHING_IN_USE };
  const link = context.linkTo(device);
  const counters = Object.entries(await link.readCounters()).map(([event, packets]) => [event, Number(packets)]);
  const { tasks: taskIds, slots, mirror } = device.program.manifest;
  return {
    name,
    role: link.role,
    error: link.error,
    permanentError: link.permanentError ?? "",
    programChange: (await device.programDirectory?.describeChange()) ?? "",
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

/**
 * Returns each switch's role, counters and resources in use. A switch that netec does not program has the role
 * `ordinary`.
 */
export function switchStatuses(context: FabricContext): Promise<SwitchStatus[]> {
  return Promise.all(context.links.switches.map((device) => switchStatus(context, device)));
}

/** Pings every agent, and returns which of them answer. */
export function hostStatuses(context: FabricContext): Promise<HostStatus[]> {
  return Promise.all(
    [...context.agents].map(async ([{ name }, agent]) => {
      const error = await agent.ping();
      return { name, reachable: !error, error };
    }),
  );
}
