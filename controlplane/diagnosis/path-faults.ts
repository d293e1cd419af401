/** The faults between hosts: probes fail, and yet nothing singles out the host at either end. */
import type { FabricHost, FabricSwitch } from "../fabric/fabric.js";
import type { Leg, Test } from "./evidence.js";
import type { Accusation, Fault } from "./findings.js";
import type { HostRecord } from "./host-record.js";

/** Lists the switches on the path from one switch to another, with both ends. */
export type PathFinder = (from: FabricSwitch, to: FabricSwitch) => readonly FabricSwitch[];

/** The tests that can show a fault of a path, with the most basic first. */
const TRAFFIC: readonly (readonly [Test, string])[] = [
  ["udpSmall", "UDP"],
  ["tcpSmall", "TCP"],
  ["udpFull", "full-size UDP"],
];

function silentSwitchFault({ program }: FabricSwitch): Fault {
  if (program?.manifest.target === "bmv2") {
    return {
      cause: "switch-silent",
      problem:
        "no packet gets through it: BMv2 can stop reading all its ports while one is down, or else every host has a fault",
      cure: 'bring up each port that "ip link" shows as down on its machine, or else restart it',
    };
  }
  return {
    cause: "switch-silent",
    problem: "no packet gets through it: it does not forward, or else every host has a fault",
    cure: "check that it runs and that its ports are up, and then the hosts' firewalls",
  };
}

function legFault({ from, to, passed }: Leg): Fault | undefined {
  const [test, traffic] = TRAFFIC.find(([test]) => passed[test] === false) ?? [];
  if (!test) return undefined;
  const isCrossing = from.switch !== to.switch;
  const loss = `${traffic} is lost between hosts ${isCrossing ? "across these switches" : "of this switch"}`;
  if (test === "udpFull") {
    return {
      cause: "path",
      problem: `${loss}, so an MTU on the way is too small`,
      cure: "raise the MTU of the ports on the way, or generate the program with a smaller packet.mtu",
    };
  }
  if (isCrossing && test === "udpSmall") {
    return {
      cause: "path",
      problem: `${loss}: a link between the switches is down or miswired, or firewalls drop it`,
      cure: "check those links and their ports in the fabric file, and allow UDP between the hosts",
    };
  }
  return {
    cause: "path",
    problem: `${loss}, and no one host stands out: several hosts' firewalls drop it, or a switch does`,
    cure: `allow ${traffic} in and out on all ports of each host's fabric interface`,
  };
}

const showsLife = (record: HostRecord): boolean =>
  record.passes("udpSmall", "in") ||
  record.passes("udpSmall", "out") ||
  record.passes("tcpSmall", "out") ||
  record.evidence.echo?.small === true ||
  record.evidence.echo?.counted === "admitted";

/** Blames the path for each leg that fails between two of the `unaccused` hosts, unless a queue may be the reason. */
export function accusePaths(
  unaccused: readonly HostRecord[],
  all: readonly HostRecord[],
  pathOf: PathFinder,
): Accusation[] {
  const isUnaccused = new Set(unaccused);
  const liveSwitches = new Set(all.filter(showsLife).map(({ host }) => host.switch));
  const hostsOn = (...switches: FabricSwitch[]): FabricHost[] =>
    all.map(({ host }) => host).filter((host) => switches.includes(host.switch));
  const failures = unaccused.flatMap((record) =>
    record.ends.flatMap(({ leg, direction, peer }) => {
      const isSlow = leg.isSlow || record.isSlow || peer.isSlow;
      const fault = direction === "out" && isUnaccused.has(peer) && !isSlow ? legFault(leg) : undefined;
      return fault ? { fault, from: leg.from, to: leg.to } : [];
    }),
  );

  const local = failures.filter(({ from, to }) => from.switch === to.switch).map(({ from }) => from.switch);
  const silent = new Set(local.filter((device) => !liveSwitches.has(device)));
  const ofSwitches = [...silent].map((device) => ({
    ...silentSwitchFault(device),
    switches: [device],
    affected: hostsOn(device),
  }));
  const ofPaths = failures.flatMap(({ fault, from, to }) => {
    const switches = pathOf(from.switch, to.switch);
    if (switches.some((device) => silent.has(device))) return [];
    return { ...fault, switches, affected: hostsOn(from.switch, to.switch) };
  });
  return [...ofSwitches, ...ofPaths];
}
