/** Brings a switch's tables to a wanted state with as few writes as possible. */
import type { Entity, P4RuntimeClient, Update } from "../p4runtime/index.js";

type Client = Pick<P4RuntimeClient, "readTable" | "readMulticastGroups" | "write">;

/** The switch reports names with their controls in front, whereas the controller leaves those out. */
const shortName = (name: string = ""): string => name.slice(name.lastIndexOf(".") + 1);

/** The switch reports values as bigint, so they are compared as text. */
function fieldsAsText(values: Readonly<Record<string, unknown>> = {}): string {
  const fields = Object.entries(values).map(([name, value]) => `${name}=${value}`);
  return fields.sort().join();
}

/** What identifies an entity in a switch. Two entities with the same key cannot both be installed. */
export const keyOf = (entity: Entity): string =>
  "table" in entity ? `${shortName(entity.table)} ${fieldsAsText(entity.match)}` : `group ${entity.group}`;

function contentOf(entity: Entity): string {
  if ("table" in entity) return `${shortName(entity.action)} ${fieldsAsText(entity.params)}`;
  const replicas = (entity.replicas ?? []).map(({ port, instance = 0 }) => `${port}/${instance}`);
  return replicas.sort().join();
}

/**
 * Makes the given exact-match tables, and the multicast groups, hold exactly `wanted`. An entity that is already right
 * is not written, so traffic that depends on it flows throughout. Entries of `gateTables` are deleted before any
 * others.
 */
export async function reconcile(
  client: Client,
  tables: readonly string[],
  gateTables: readonly string[],
  wanted: readonly Entity[],
): Promise<void> {
  const found = await Promise.all([client.readMulticastGroups(), ...tables.map((table) => client.readTable(table))]);
  const unwanted = new Map(found.flat().map((entity) => [keyOf(entity), entity]));
  const updates = wanted.flatMap((entity): Update[] => {
    const present = unwanted.get(keyOf(entity));
    unwanted.delete(keyOf(entity));
    if (!present) return [{ type: "insert", entity }];
    return contentOf(present) === contentOf(entity) ? [] : [{ type: "modify", entity }];
  });
  const deletions = [...unwanted.values()].map((entity): Update => ({ type: "delete", entity }));
  const isGate = ({ entity }: Update): boolean => "table" in entity && gateTables.includes(shortName(entity.table));
  await client.write(deletions.filter(isGate));
  await client.write(deletions.filter((deletion) => !isGate(deletion)));
  // These come last because a full table has room only after the deletions.
  await client.write(updates);
}
