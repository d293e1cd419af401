import type { Entity, P4RuntimeClient, Update } from "../p4runtime/index.js";

type Client = Pick<P4RuntimeClient, "readTable" | "readMulticastGroups" | "write">;

/** The switch gives names in full, and numbers as bigint. */
const short = (name: string = ""): string => name.slice(name.lastIndexOf(".") + 1);
const fields = (values: Readonly<Record<string, unknown>> = {}): string =>
  Object.entries(values)
    .map(([name, value]) => `${name}=${value}`)
    .sort()
    .join();

export const keyOf = (entity: Entity): string =>
  "table" in entity ? `${short(entity.table)} ${fields(entity.match)}` : `group ${entity.group}`;

const contentOf = (entity: Entity): string =>
  "table" in entity
    ? `${short(entity.action)} ${fields(entity.params)}`
    : (entity.replicas ?? [])
        .map(({ port, instance = 0 }) => `${port}/${instance}`)
        .sort()
        .join();

/**
 * Makes some exact-match tables, and the multicast groups, hold just what is wanted. What is right already is not
 * written, so traffic that depends on it flows throughout. Entries of the tables `gates` are deleted before any others.
 */
export async function reconcile(
  client: Client,
  tables: readonly string[],
  gates: readonly string[],
  wanted: readonly Entity[],
): Promise<void> {
  const found = await Promise.all([client.readMulticastGroups(), ...tables.map((table) => client.readTable(table))]);
  const surplus = new Map(found.flat().map((entity) => [keyOf(entity), entity]));
  const updates = wanted.flatMap((entity): Update[] => {
    const present = surplus.get(keyOf(entity));
    surplus.delete(keyOf(entity));
    if (!present) return [{ type: "insert", entity }];
    return contentOf(present) === contentOf(entity) ? [] : [{ type: "modify", entity }];
  });
  // A full table has room only after the deletions.
  for (const isGate of [true, false]) {
    const going = [...surplus.values()].filter(
      (entity) => ("table" in entity && gates.includes(short(entity.table))) === isGate,
    );
    await client.write(going.map((entity) => ({ type: "delete", entity })));
  }
  await client.write(updates);
}
