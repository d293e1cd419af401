/**
 * The faults that only silence shows. A host is accused of one only if it fails a test with every peer, and one of those
 * peers passes the same test with another host. Where the probes cannot tell two causes apart, the words give both.
 */
import type { Test } from "./evidence.js";
import type { Fault } from "./findings.js";
import { DIRECTIONS, type Direction, type HostRecord } from "./host-record.js";
import { dataPacketBytes, portOf } from "./proven-faults.js";

const TRAFFIC = { in: "incoming", out: "outgoing" } as const;

/** Returns the directions in which a host is to blame for failing a test. */
function blamed(record: HostRecord, test: Test): Direction[] {
  return DIRECTIONS.filter((direction) => record.witnesses(test, direction).length > 0);
}

/** Whether the switch admits the host's packets, and yet neither its answers nor any other datagrams come back. */
function isDeafToSwitch(record: HostRecord): boolean {
  const { echo } = record.evidence;
  return echo?.counted === "admitted" && echo.small === false && !record.passes("udpSmall", "in");
}

function firewallCure(protocols: string): string {
  return `allow ${protocols} in and out on all ports of its fabric interface ("nft list ruleset" shows the rules)`;
}

function firewall(problem: string, protocols: string): Fault {
  return { cause: "firewall", problem, cure: firewallCure(protocols) };
}

/** The fault of a host with which nothing at all can be exchanged. */
function unreachable(record: HostRecord): Fault {
  const { host, settings, echo } = record.evidence;
  if (echo?.small) {
    return {
      cause: "unreachable",
      problem: `it reaches ${echo.device.name} but no other host, so a firewall on it drops their packets, or a link beyond that switch is down`,
      cure: `allow UDP and TCP with the other hosts, and check the links of ${echo.device.name}`,
    };
  }
  const causes = [`${portOf(host)} is down`, "its cable goes elsewhere", "a firewall on it drops everything"];
  if (record.ends.every(({ peer }) => peer.host.switch !== host.switch))
    causes.push(`a link between ${host.switch.name} and the other switches is down`);
  if (!settings && host.mac) causes.push("the fabric file gives it a wrong MAC address");
  return {
    cause: "unreachable",
    problem: `no packet gets to it or from it: ${causes.join(", or ")}`,
    cure: "bring the port up, and check its cable, its firewall and its lines in the fabric file",
  };
}

/** The fault of a host whose small datagrams are lost in these directions. */
function udpFault(record: HostRecord, directions: readonly Direction[]): Fault {
  const { settings, echo } = record.evidence;
  const traffic = directions.map((direction) => TRAFFIC[direction]).join(" and ");
  if (DIRECTIONS.some((direction) => record.passes("tcpSmall", direction))) {
    const protocols = blamed(record, "tcpSmall").length > 0 ? "UDP and TCP" : "UDP";
    return firewall(`a firewall drops its ${traffic} ${protocols}`, protocols);
  }
  if (directions.length === DIRECTIONS.length && echo?.counted !== "admitted") return unreachable(record);

  // Nothing at all passes in one direction, which a link or a setting can cause as well as a firewall.
  const otherCauses = ["its link fails in that direction"];
  if (!settings && directions.includes("in")) otherCauses.push("the fabric file gives it a wrong MAC address");
  if (!settings && directions.includes("out") && !echo?.counted) otherCauses.push("checksum offload is on");
  if (directions.includes("in") && !echo?.counted && record.host.switch.program)
    otherCauses.push("the fabric file gives it a wrong port");
  return {
    cause: "firewall",
    problem: `its ${traffic} packets are all lost: a firewall drops them, or ${otherCauses.join(", or ")}`,
    cure: `${firewallCure("UDP and TCP")}, or else check its link and its lines in the fabric file`,
  };
}

/** The fault of a host whose UDP passes, but whose connections fail in these directions. */
function tcpFault([first, second]: readonly Direction[]): Fault {
  if (first && !second) return firewall(`a firewall drops its ${TRAFFIC[first]} TCP connections`, "TCP");
  // A connection needs packets in both directions, so a rule against either stops every connection.
  return firewall("a firewall drops its incoming or its outgoing TCP, or both", "TCP");
}

function sizeFault({ evidence: { host, settings } }: HostRecord, packetBytes: number): Fault {
  const where = settings ? portOf(host) : `its interface or ${portOf(host)}`;
  return {
    cause: "mtu",
    problem: `small packets pass but those of ${packetBytes} B do not, so the MTU of ${where} is too small`,
    cure: `raise that MTU to ${packetBytes}, or generate the program with a smaller packet.mtu`,
  };
}

/** The fault of a host that reaches the other hosts, but not its switch's service address. */
export function serviceFault(record: HostRecord): Fault | undefined {
  const { echo } = record.evidence;
  if (!echo?.isPatient || record.isSlow || !DIRECTIONS.every((direction) => record.passes("udpFull", direction)))
    return undefined;
  const { name, service, program } = echo.device;
  if (echo.small && echo.full === false) return sizeFault(record, dataPacketBytes(echo.device));
  if (echo.small !== false) return undefined;
  const remoteCause = echo.device === record.host.switch ? "" : `, or a link on the way to ${name} is down`;
  return {
    cause: "no-service",
    problem: `it reaches other hosts but not ${service.ip}, the service address of ${name}, so a firewall drops that UDP, or the address is off the subnet or in use${remoteCause}`,
    cure: `allow UDP to and from port ${program.manifest.servicePort} of ${service.ip}, or give ${name} a spare address on the hosts' subnet`,
  };
}

/** Returns the fault of a host that has no proven one, if the probes single it out. Call it once they have had their time. */
export function inferredFault(record: HostRecord): Fault | undefined {
  const udp = blamed(record, "udpSmall");
  if (udp.length === 0 && isDeafToSwitch(record)) udp.push("in");
  if (udp.length > 0) return udpFault(record, udp);
  // The other tests need more of a link than a small datagram does, so on a congested one their failure means nothing.
  if (record.isSlow) return undefined;
  const tcp = blamed(record, "tcpSmall");
  if (tcp.length > 0) return tcpFault(tcp);
  if (blamed(record, "udpFull").length === 0) return undefined;
  const failed = record.ends.filter(({ leg }) => leg.passed.udpFull === false);
  return sizeFault(record, Math.max(...failed.map(({ leg }) => leg.packetBytes)));
}
