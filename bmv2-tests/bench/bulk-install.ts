/** The client's time to insert 65,536 entries by name, against sending the same updates already encoded. */

import { GaloisField } from "../../coding/galois.js";
import { BATCH_UPDATES } from "../../controlplane/p4runtime/calls.js";
import { encodeEntity } from "../../controlplane/p4runtime/entities.js";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { Empty, SERVICE, UPDATE_TYPES, WriteRequest } from "../../controlplane/p4runtime/messages.js";
import { RpcChannel } from "../../protocol/rpc/channel.js";
import { startBmv2 } from "../../testbed/switches/bmv2.js";
import { at, range } from "../../util/arrays.js";
import { withTeardown } from "../../util/teardown.js";
import { buildProbe } from "../support/programs.js";
import { medians, millisecondsOf, type Row } from "./measure.js";

const ENTRIES = 65_536;
const BATCHES = [BATCH_UPDATES, 4096];
const PROBE = `
    action set(bit<16> value) { hdr.ethernet.ethertype = value; }
    table exps { key = { hdr.ethernet.ethertype: exact @name("power"); } actions = { set; } size = ${ENTRIES}; }
    apply { exps.apply(); }`;

export function bulkInstall(): Promise<Row[]> {
  return withTeardown(async (teardown) => {
    const pipeline = await buildProbe("bmv2", PROBE);
    const { p4runtimeAddress: address } = teardown.keep(await startBmv2({ cpuPort: 510 }));
    const client = teardown.keep(await P4RuntimeClient.connect({ address }));
    const channel = teardown.keep(new RpcChannel(address, 30_000));
    await Promise.all([channel.ready(), client.setPipeline(pipeline)]);

    const field = GaloisField.of(16);
    const entries = range(ENTRIES).map((power) => ({
      table: "exps",
      match: { power },
      action: "set",
      params: { value: field.exp(power) },
    }));
    const onEmptyTable = (install: () => Promise<void>) => async (): Promise<number> => {
      await client.setPipeline(pipeline);
      return millisecondsOf(install);
    };
    const readyMade = (batch: number): (() => Promise<void>) => {
      const requests = range(ENTRIES / batch).map((index) => {
        const updates = entries
          .slice(index * batch, (index + 1) * batch)
          .map((entry) => ({ type: UPDATE_TYPES.insert, entity: encodeEntity(client.info, entry, false) }));
        return WriteRequest.encode({ electionId: { low: 1n }, updates });
      });
      return async () => {
        for (const request of requests) await channel.unary(`${SERVICE}/Write`, request, Empty);
      };
    };

    const [measured = 0, ...baselines] = await medians(
      [() => client.insert(entries), ...BATCHES.map(readyMade)].map(onEmptyTable),
    );
    return BATCHES.map((batch, index) => ({
      what: `${ENTRIES} inserts, against ready-made requests of ${batch}`,
      measured,
      baseline: at(baselines, index),
      unit: "ms",
      maxRatio: batch === BATCH_UPDATES ? 1.5 : undefined,
    }));
  });
}
