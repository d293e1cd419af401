import type { Ports, RunningSwitch } from "../../embedded-switch/running-switch.js";
import { at } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";
import { FrameHosts } from "./frame-hosts.js";
import { attachmentAt, type Host, type Layout, serviceAddressOf, trunkPort } from "./layout.js";
import type { Wire } from "./link.js";

export interface FrameNetwork {
  readonly hosts: readonly Host[];
  /** Connects to the switches' ports. Call it only once the switches have their programs. */
  connect(): Promise<void>;
}

/**
 * Builds a network inside this process, which needs no privileges: hosts and trunks hand frames straight to the switches'
 * ports. `trunkWires` has two wires per trunk, from its first switch and back. `tap` sees every frame that a host sends
 * and every frame that leaves a switch.
 */
export function frameNetwork(
  layout: Layout,
  switches: readonly RunningSwitch[],
  teardown: Teardown,
  trunkWires: readonly (readonly [Wire, Wire])[],
  tap?: (frame: Buffer) => void,
): FrameNetwork {
  const switchPorts: Ports[] = [];
  const onFrameFromHost = (port: number, frame: Buffer): void => {
    tap?.(frame);
    switchPorts[at(layout.hostSwitches, port - 1)]?.send(port, frame);
  };
  const frameHosts = new FrameHosts(
    layout.hostSwitches.map((_, host) => attachmentAt(host + 1)),
    switches.map((_, device) => serviceAddressOf(device)),
    onFrameFromHost,
  );
  const onFrameFromSwitch = (device: number, port: number, frame: Buffer): void => {
    tap?.(frame);
    const trunk = port - trunkPort(0);
    const ends = layout.trunks[trunk];
    if (ends?.includes(device)) {
      const direction = ends.indexOf(device);
      const peer = at(ends, 1 - direction);
      const wire = at(at(trunkWires, trunk), direction);
      wire.carry(frame.length, () => switchPorts[peer]?.send(port, frame));
    } else if (layout.hostSwitches[port - 1] === device) {
      frameHosts.receive(port, frame);
    }
  };
  return {
    hosts: frameHosts.hosts,
    async connect() {
      for (const [device, running] of switches.entries()) {
        const ports = await running.connectPorts((port, frame) => onFrameFromSwitch(device, port, frame));
        switchPorts.push(teardown.keep(ports));
      }
    },
  };
}
