/** Chooses the hosts whose agents send and receive a switch's test packets. */
import type { AgentLink } from "../fabric/agent-link.js";
import type { FabricHost, FabricSwitch, ProgrammedSwitch } from "../fabric/fabric.js";
import type { Routes } from "../fabric/routes.js";
import { pipeOf } from "../switch/tofino.js";

/** A host that takes part in the test of one switch. */
export interface TestHost {
  readonly host: FabricHost;
  readonly agent: AgentLink;
  /** The port by which its packets enter that switch. */
  readonly port: number;
  /** The pipe of that port. It is 0 on a switch that has no pipes. */
  readonly pipe: number;
  /** The other switches that its packets cross on the way. */
  readonly via: readonly FabricSwitch[];
}

/** The hosts for one switch. Most checks use only the sender and the receiver, which are in the same pipe. */
export interface TestHosts {
  readonly receiver: TestHost;
  /** This is the receiver too, if its pipe has no second host. */
  readonly sender: TestHost;
  /** One host for each pipe that has any, starting with the receiver. */
  readonly perPipe: readonly TestHost[];
}

/** Lists every host with an agent, nearest first, so that a fault in another switch is unlikely to be blamed on this. */
export function candidatesFor(
  device: ProgrammedSwitch,
  agents: ReadonlyMap<FabricHost, AgentLink>,
  routes: Routes,
): TestHost[] {
  const candidates = [...agents].map(([host, agent]): TestHost => {
    const { port } = routes.toSwitch(host, device);
    const path = [host.switch, ...routes.between(host.switch, device).map(({ peer }) => peer)];
    return {
      host,
      agent,
      port,
      pipe: device.program.manifest.tofino ? pipeOf(port) : 0,
      via: path.slice(0, -1),
    };
  });
  return candidates.sort((a, b) => a.via.length - b.via.length);
}

/** Takes the first usable candidates. It returns undefined if there is none. */
export function chooseHosts(usable: readonly TestHost[]): TestHosts | undefined {
  const [receiver, ...others] = usable;
  if (!receiver) return undefined;
  const sender = others.find(({ pipe, via }) => pipe === receiver.pipe && via.length === receiver.via.length);
  const perPipe = usable.filter((candidate) => candidate === usable.find(({ pipe }) => pipe === candidate.pipe));
  return { receiver, sender: sender ?? receiver, perPipe };
}

/** Lists the chosen hosts, each once. */
export const allOf = ({ receiver, sender, perPipe }: TestHosts): TestHost[] => [
  ...new Set([receiver, sender, ...perPipe]),
];
