/**
 * The faults that an interface's settings or a switch's counters prove. A setting alone accuses nobody: a real network
 * card offloads checksums correctly, for example. It counts only if a probe has failed in the way that it would cause.
 */
import { DATA_OVERHEAD_BYTES } from "../../protocol/wire.js";
import { type FabricHost, isProgrammed, type ProgrammedSwitch } from "../fabric/fabric.js";
import type { Echo, InterfaceSettings, SwitchEvidence } from "./evidence.js";
import type { Fault } from "./findings.js";
import { DIRECTIONS, type HostRecord } from "./host-record.js";

/** Names the place where the fabric file says that a host is plugged in. */
export function portOf({ switch: device, port }: FabricHost): string {
  return isProgrammed(device) ? `port ${port} of ${device.name}` : `its port of ${device.name}`;
}

/** The length of the IP packets that carry a switch's repairs. */
export function dataPacketBytes({ program }: ProgrammedSwitch): number {
  return DATA_OVERHEAD_BYTES + program.manifest.payloadBytes;
}

/** Returns the fault of a switch that the controller cannot use. */
export function switchFault({ device, role, error, permanentError }: SwitchEvidence): Fault | undefined {
  if (role !== "down") return undefined;
  if (permanentError === "wrong-device-id") {
    return {
      cause: "wrong-device-id",
      problem: `its P4Runtime server has no device ${device.deviceId}`,
      cure: "set its deviceId in the fabric file to the server's, which is --device-id on BMv2, and restart the controller",
    };
  }
  return {
    cause: "switch-down",
    problem: `the controller cannot use it: ${error}`,
    cure: permanentError
      ? `see ${permanentError} in docs/tofino-switch.md, because retrying will not help`
      : "start the switch, or correct its address in the fabric file and restart the controller",
  };
}

function linkFault(host: FabricHost, { name, isUp, hasCarrier }: InterfaceSettings): Fault | undefined {
  if (!isUp) return { cause: "link-down", problem: `${name} is down`, cure: `run "ip link set ${name} up" there` };
  if (hasCarrier) return undefined;
  return {
    cause: "link-down",
    problem: `${name} has no carrier, so ${portOf(host)} is down or the cable is out`,
    cure: "bring the port up, or plug the cable in",
  };
}

/** An ordinary switch learns MAC addresses by itself, so the fabric file's matters only if `isMacUsed`. */
function macFault(host: FabricHost, { name, mac }: InterfaceSettings, isMacUsed: boolean): Fault | undefined {
  if (!isMacUsed || mac === host.mac.toLowerCase()) return undefined;
  return {
    cause: "wrong-mac",
    problem: `${name} has the MAC address ${mac}, but the fabric file gives ${host.mac}`,
    cure: `set its mac to ${mac} in the fabric file, and restart the controller`,
  };
}

function offloadFault({ name }: InterfaceSettings): Fault {
  return {
    cause: "checksum-offload",
    problem: `checksum offload is on at ${name}, so packets reach the switch with wrong checksums`,
    cure: `run "ethtool --offload ${name} tx off" there`,
  };
}

/** A veth pair never fills checksums in, and BMv2 passes frames on just as it gets them. */
function isOffloadingToBmv2(host: FabricHost, { offloadsChecksums, driver }: InterfaceSettings): boolean {
  return offloadsChecksums && driver === "veth" && host.switch.program?.manifest.target === "bmv2";
}

/** Explains why a host that has no agent cannot open a connection, from what it says about its own interface. */
export function callerFault(host: FabricHost, settings: InterfaceSettings): Fault | undefined {
  const offload = isOffloadingToBmv2(host, settings) ? offloadFault(settings) : undefined;
  return linkFault(host, settings) ?? macFault(host, settings, isProgrammed(host.switch)) ?? offload;
}

function checksumFault(record: HostRecord, switches: readonly SwitchEvidence[]): Fault | undefined {
  const { settings, echo } = record.evidence;
  if (echo?.small) return undefined;
  const isCounted = echo?.counted === "bad_checksum";
  if (settings?.offloadsChecksums) {
    const hasEchoFailed = echo?.small === false;
    const isCounterRising = switches.some(({ device, badChecksums }) => device === echo?.device && badChecksums > 0);
    const isSeenAtSwitch = hasEchoFailed && isCounterRising && settings.driver === "veth";
    const isCertain = isOffloadingToBmv2(record.host, settings) && (hasEchoFailed || record.fails("udpSmall", "out"));
    return isCounted || isSeenAtSwitch || isCertain ? offloadFault(settings) : undefined;
  }
  if (!isCounted) return undefined;
  const problem = `${echo.device.name} counts its packets as bad_checksum`;
  if (settings)
    return {
      cause: "bad-checksums",
      problem: `${problem}, although checksum offload is off`,
      cure: "replace its cable, or whatever else damages its packets",
    };
  return {
    cause: "bad-checksums",
    problem: `${problem}, so checksum offload is on or its link damages them`,
    cure: 'run "ethtool --offload DEVICE tx off" there, or replace its cable',
  };
}

function mtuFault(record: HostRecord): Fault | undefined {
  const { settings, echo } = record.evidence;
  if (!settings) return undefined;
  const failedSizes = echo?.small && echo.full === false ? [dataPacketBytes(echo.device)] : [];
  const hasFullFailed = DIRECTIONS.some((direction) => record.fails("udpFull", direction));
  const hasSmallPassed = DIRECTIONS.every((direction) => record.passes("udpSmall", direction));
  // Between hosts, fragments may pass, and on a congested link may only be late.
  if (hasFullFailed && hasSmallPassed && !record.isSlow)
    failedSizes.push(...record.ends.filter(({ leg }) => !leg.passed.udpFull).map(({ leg }) => leg.packetBytes));
  const needed = Math.max(0, ...failedSizes);
  if (settings.mtu >= needed) return undefined;
  return {
    cause: "mtu",
    problem: `${settings.name} has an MTU of ${settings.mtu}, too small for netec's packets of ${needed} B`,
    cure: `run "ip link set ${settings.name} mtu ${needed}" there, or generate the program with a smaller packet.mtu`,
  };
}

function portFault(record: HostRecord, { device, port, counted, actualPort }: Echo): Fault | undefined {
  if (actualPort !== undefined) {
    return {
      cause: "wrong-port",
      problem: `it is on port ${actualPort} of ${device.name}, but the fabric file gives port ${port}`,
      cure: `move its cable, or link it to ${device.name}:${actualPort} in the fabric file and restart the controller`,
    };
  }
  // If frames that the switch forwards to that port reach the host, it is there, and the counter rose for another reason.
  if (counted !== "unauthorised" || (record.host.switch === device && record.passes("udpSmall", "in")))
    return undefined;
  return {
    cause: "wrong-port",
    problem: `its packets reach ${device.name}, but not by port ${port}, which the fabric file gives`,
    cure: "move its cable, or correct the port in the fabric file and restart the controller",
  };
}

/** Returns the faults of a host that further waiting could not disprove. */
export function provenFaults(record: HostRecord, switches: readonly SwitchEvidence[]): Fault[] {
  const { host, settings, echo, lacksAddress } = record.evidence;
  if (lacksAddress) {
    return [
      {
        cause: "wrong-address",
        problem: `it does not have the address ${host.ip}, which the fabric file gives it`,
        cure: "give it that address, or correct its ip in the fabric file and restart the controller",
      },
    ];
  }
  const isReached = echo?.small === true || record.passes("udpSmall", "in");
  const isUnreached = !isReached && (echo?.small === false || record.fails("udpSmall", "in"));
  const link = settings && isUnreached && linkFault(host, settings);
  if (link) return [link];
  const faults = [
    settings && isUnreached ? macFault(host, settings, switches.length > 0) : undefined,
    checksumFault(record, switches),
    mtuFault(record),
    echo && portFault(record, echo),
  ];
  return faults.filter((fault) => fault !== undefined);
}
