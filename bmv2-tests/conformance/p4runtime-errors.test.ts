/**
 * Checks that the embedded switch's P4Runtime server rejects the same updates as BMv2's, with the same status codes.
 * The updates bypass the client's own checks.
 */
import assert from "node:assert/strict";
import { once } from "node:events";
import { decodeFailures, statusName } from "../../controlplane/p4runtime/errors.js";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { Empty, P4InfoMessage, SERVICE, UPDATE_TYPES, WriteRequest } from "../../controlplane/p4runtime/messages.js";
import { RpcChannel } from "../../protocol/rpc/channel.js";
import { SWITCHES } from "../../testbed/switches/switches.js";
import { withTeardown } from "../../util/teardown.js";
import { onEachSwitch } from "../support/each-switch.js";
import { buildProbe } from "../support/programs.js";

const PROBE = `
    register<bit<16>>(4) cells;
    action send(bit<9> port) { standard.egress_spec = port; }
    table small {
        key = { hdr.ethernet.ethertype: exact; }
        actions = { send; @defaultonly NoAction; }
        const default_action = NoAction();
        size = 2;
    }
    apply { cells.read(hdr.ethernet.ethertype, 1); small.apply(); }`;

onEachSwitch("the P4Runtime server rejects invalid updates with the right status", (on) =>
  withTeardown(async (teardown) => {
    const pipeline = await buildProbe(on, PROBE);
    const { p4runtimeAddress: address } = teardown.keep(await SWITCHES[on].start({ cpuPort: 510 }));
    const connect = async (options) => teardown.keep(await P4RuntimeClient.connect({ address, ...options }));
    const client = await connect({ electionId: 2n });
    const backup = await connect({ electionId: 1n });
    const channel = teardown.keep(new RpcChannel(address, 30_000));
    const outcome = (type, entity, identity = {}) =>
      channel
        .unary(
          `${SERVICE}/Write`,
          WriteRequest.encode({
            electionId: { low: 2n },
            updates: [{ type: UPDATE_TYPES[type], entity }],
            ...identity,
          }),
          Empty,
        )
        .then(
          () => "OK",
          (error) => decodeFailures(error, [{}], 0)[0]?.code ?? `the call: ${statusName(error.code)}`,
        );

    assert.equal(await outcome("insert", {}), "the call: FAILED_PRECONDITION");
    await assert.rejects(backup.setPipeline(pipeline), { code: "PERMISSION_DENIED" });
    await client.setPipeline(pipeline);

    const table = client.info.tables.get("small");
    const call = (name, ...values) => ({
      action: {
        actionId: table.actions.get(name).id,
        params: values.map((value) => ({ paramId: 1, value: Buffer.from(value) })),
      },
    });
    const entry = (key, changes) => ({
      tableEntry: {
        tableId: table.id,
        match: [{ fieldId: 1, exact: { value: Buffer.from(key) } }],
        action: call("send", [1]),
        ...changes,
      },
    });
    const group = (multicastGroupId, ...ports) => ({
      packetReplicationEngineEntry: {
        multicastGroupEntry: { multicastGroupId, replicas: ports.map((egressPort) => ({ egressPort })) },
      },
    });
    const register = { registerEntry: { registerId: P4InfoMessage.decode(pipeline.p4info).registers[0].preamble.id } };
    const steps = [
      ["a first entry", "OK", "insert", entry([1])],
      ["the same key with a leading zero", "ALREADY_EXISTS", "insert", entry([0, 1])],
      ["a backup's write", "the call: PERMISSION_DENIED", "insert", entry([2]), { electionId: { low: 1n } }],
      ["modifying what is not there", "NOT_FOUND", "modify", entry([2])],
      ["deleting what is not there", "NOT_FOUND", "delete", entry([2])],
      ["a key that is too wide", "INVALID_ARGUMENT", "insert", entry([1, 0, 0])],
      ["no key", "INVALID_ARGUMENT", "insert", entry([2], { match: [] })],
      ["a parameter that is too wide", "INVALID_ARGUMENT", "insert", entry([2], { action: call("send", [2, 0]) })],
      ["no parameter", "INVALID_ARGUMENT", "insert", entry([2], { action: call("send") })],
      ["an unknown table", "INVALID_ARGUMENT", "insert", entry([2], { tableId: table.id + 1 })],
      ["a replica with no port", "INVALID_ARGUMENT", "insert", group(4, undefined)],
      ["a priority", "INVALID_ARGUMENT", "insert", entry([2], { priority: 1 })],
      ["a default-only action", "PERMISSION_DENIED", "insert", entry([2], { action: call("NoAction") })],
      ["a constant default", "PERMISSION_DENIED", "modify", entry([2], { match: [], isDefaultAction: true })],
      ["a second entry", "OK", "insert", entry([2])],
      ["a full table", "UNKNOWN", "insert", entry([3])],
      ["a change in a full table", "OK", "modify", entry([2])],
      ["a register write", "UNIMPLEMENTED", "modify", register],
      ["a group", "OK", "insert", group(1, 1)],
      ["the same group", "ALREADY_EXISTS", "insert", group(1, 2)],
      ["a group that is not there", "NOT_FOUND", "delete", group(2)],
      ["group 0", "INVALID_ARGUMENT", "insert", group(0, 1)],
      ["a reserved group", "OUT_OF_RANGE", "insert", group(32_768, 1)],
      ["a replica twice", "INVALID_ARGUMENT", "insert", group(3, 1, 1)],
    ];
    const outcomes = [];
    for (const [label, , ...update] of steps) outcomes.push([label, await outcome(...update)]);
    assert.deepEqual(
      outcomes,
      steps.map((step) => step.slice(0, 2)),
    );
    assert.equal((await client.readTable("small")).length, 2);

    await assert.rejects(connect({ electionId: 1n }), { code: "INVALID_ARGUMENT" });
    const promoted = once(backup, "arbitration");
    client.close();
    assert.deepEqual(await promoted, [true]);
  }),
);
