/** Becomes a switch's primary without displacing a controller, and finds out what attaching to it would change. */
import { formatAddress } from "../../protocol/addresses.js";
import type { DialSettings } from "../../protocol/rpc/security.js";
import { NetecError } from "../../util/errors.js";
import type { ProgrammedSwitch } from "../fabric/fabric.js";
import { P4RuntimeClient, type Update } from "../p4runtime/index.js";
import { outbid } from "../switch/election.js";
import { fixedEntities } from "../switch/fixed-entries.js";
import { cookieOf, type SwitchConfig } from "../switch/netec-switch.js";
import { readInheritedGuards } from "../switch/predecessor-guard.js";
import { reconcile } from "../switch/reconcile.js";
import { GATE_TABLES, reconciledTables } from "../switch/reconciled-tables.js";
import { programForServer, SERVERS } from "../switch/servers.js";

/** This loses to every controller. Connecting with it asks who the primary is, and disturbs nobody. */
const LOWEST_ELECTION_ID = 1n;
const CONNECT_MS = 3000;

/** The self-test would disturb something that is in use, so it does not start. */
export class Refusal extends NetecError {}

/** Connects as the primary. It throws a Refusal if the switch has a primary already. */
export async function connectIfFree(
  device: ProgrammedSwitch,
  dialSettings: DialSettings,
  signal: AbortSignal | undefined,
): Promise<P4RuntimeClient> {
  const connect = (electionId: bigint): Promise<P4RuntimeClient> =>
    P4RuntimeClient.connect({
      ...dialSettings,
      signal,
      address: formatAddress(device.address),
      deviceId: device.deviceId,
      electionId,
      byteStrings: device.server && SERVERS[device.server].byteStrings,
      connectMs: CONNECT_MS,
    });
  let client = await connect(LOWEST_ELECTION_ID);
  if (!client.isPrimary && client.election.isVacant) {
    // Since P4Runtime 1.3 a device remembers the ID of a primary that has left, and takes no lower one.
    client.close();
    client = await connect(outbid(client.election.greatestId, 0n));
  }
  if (client.isPrimary) return client;
  client.close();
  throw new Refusal(
    `a controller is in charge of ${device.name}, and the self-test needs the switch to itself; ` +
      "stop the controller and any standby first (the switch goes on forwarding meanwhile)",
  );
}

/** Returns the writes that would leave only the fabric's fixed entries in a switch that runs the fabric's program. */
export async function pendingUpdates(
  client: P4RuntimeClient,
  { program: { manifest } }: ProgrammedSwitch,
  { service, hosts, floodPorts }: SwitchConfig,
): Promise<Update[]> {
  const guards = await readInheritedGuards(client, manifest);
  const wanted = [fixedEntities(manifest, service, hosts, floodPorts), ...guards.values()].flat();
  const pending: Update[] = [];
  const recorder = {
    readTable: (table: string) => client.readTable(table),
    readMulticastGroups: () => client.readMulticastGroups(),
    write: async (updates: readonly Update[]) => void pending.push(...updates),
  };
  await reconcile(recorder, reconciledTables(manifest), GATE_TABLES, wanted);
  return pending;
}

/** Counts updates by table, as in "2 in forwarding, 1 in the multicast groups". */
export function countByTable(updates: readonly Update[]): string {
  const counts = new Map<string, number>();
  for (const { entity } of updates) {
    const table = "table" in entity ? entity.table.slice(entity.table.lastIndexOf(".") + 1) : "the multicast groups";
    counts.set(table, (counts.get(table) ?? 0) + 1);
  }
  return [...counts].map(([table, count]) => `${count} in ${table}`).join(", ");
}

/**
 * Describes the lasting changes that attaching would make, and writes nothing. Unless `mayReplace` is set, it throws a
 * Refusal if they would destroy a program or an entry.
 */
export async function previewChanges(
  client: P4RuntimeClient,
  device: ProgrammedSwitch,
  config: SwitchConfig,
  mayReplace: boolean,
): Promise<string[]> {
  const running = await client.getPipeline();
  if (!running) return ["loaded the fabric's program and its fixed entries, as the switch had no program"];
  if (running.cookie !== cookieOf(programForServer(device.program, device.server))) {
    if (mayReplace) return ["replaced another program with the fabric's program and its fixed entries"];
    throw new Refusal(
      `${device.name} runs another program than the fabric's; give --replace to load the fabric's, which interrupts forwarding`,
    );
  }
  const updates = await pendingUpdates(client, device, config);
  const missing = updates.filter(({ type }) => type === "insert");
  const foreign = updates.filter(({ type }) => type !== "insert");
  if (foreign.length > 0 && !mayReplace) {
    throw new Refusal(
      `${device.name} holds entries that the fabric file does not describe (${countByTable(foreign)}); ` +
        "use the file that its controller uses, or give --replace to remove them",
    );
  }
  return [
    ...(foreign.length > 0 ? [`removed or corrected entries (${countByTable(foreign)})`] : []),
    ...(missing.length > 0 ? [`added missing fixed entries (${countByTable(missing)})`] : []),
  ];
}
