import type { Ports, RunningSwitch } from "../../embedded-switch/running-switch.js";
import { at } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";
import { FrameHosts } from "./frame-hosts.js";
import type { Wire } from "./link.js";
import { attachmentAt, type Host, type Layout, serviceOf, trunkPort } from "./network.js";

/** Hosts and trunks that hand frames to the switches' ports. Each trunk has its wires, from its first switch and back. `connect` must wait until the switches have programs. */
export function frameNetwork(
  { homes, trunks }: Layout,
  switches: readonly RunningSwitch[],
  teardown: Teardown,
  wires: readonly (readonly [Wire, Wire])[],
  tap?: (frame: Buffer) => void,
): { hosts: readonly Host[]; connect(): Promise<void> } {
  const ports: Ports[] = [];
  const network = new FrameHosts(
    homes.map((_, index) => attachmentAt(index + 1)),
    switches.map((_, index) => serviceOf(index)),
    (port, frame) => {
      tap?.(frame);
      ports[at(homes, port - 1)]?.send(port, frame);
    },
  );
  const leave = (device: number, port: number, frame: Buffer): void => {
    tap?.(frame);
    const ends = trunks[port - trunkPort(0)];
    const side = ends?.indexOf(device) ?? -1;
    if (ends && side >= 0)
      at(at(wires, port - trunkPort(0)), side).carry(frame.length, () => ports[at(ends, 1 - side)]?.send(port, frame));
    else if (homes[port - 1] === device) network.receive(port, frame);
  };
  return {
    hosts: network.hosts,
    async connect() {
      for (const [device, running] of switches.entries())
        ports.push(teardown.keep(await running.connectPorts((port, frame) => leave(device, port, frame))));
    },
  };
}
