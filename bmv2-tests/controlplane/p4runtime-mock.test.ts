/**
 * Tests what BMv2's server cannot show, above all registers, against a mock server. The mock knows no protobuf. The
 * bytes that it expects and returns were worked out from the specification's field numbers, without netec's encoder.
 */
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { promisify } from "node:util";
import { Metadata, Server, ServerCredentials, status } from "@grpc/grpc-js";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { P4InfoMessage } from "../../controlplane/p4runtime/messages.js";
import { socketDirectory } from "../../testbed/scratch.js";
import { withTeardown } from "../../util/teardown.js";

const bitType = (bitwidth) => ({ bitstring: { bit: { bitwidth } } });
const P4INFO = P4InfoMessage.encode({
  tables: [{ preamble: { id: 1, name: "In.acl" } }, { preamble: { id: 3, name: "In.large" }, size: 2n ** 20n }],
  directCounters: [{ preamble: { id: 2, name: "In.hits" }, directTableId: 1 }],
  registers: [
    { preamble: { id: 5, name: "In.cells" }, typeSpec: bitType(72), size: 3 },
    { preamble: { id: 6, name: "In.many" }, typeSpec: bitType(8), size: 600 },
    { preamble: { id: 7, name: "In.pairs" }, typeSpec: {}, size: 3 },
  ],
});

/** The hex of a field of less than 128 bytes that holds bytes or a message. */
function nested(number, ...parts) {
  const body = parts.join("");
  return Buffer.of(number * 8 + 2, body.length / 2).toString("hex") + body;
}
/** The hex of a field that holds a number below 128. */
const small = (number, value) => Buffer.of(number * 8, value).toString("hex");

const DEVICE = small(1, 0);
const ELECTION = nested(3, small(1, 0), small(2, 1));
const INSERT = 1;
const MODIFY = 2;
const update = (type, entity) => nested(4, small(1, type), nested(2, entity));
/** A cell of `In.cells`: an Entity's field 11 holds the register's ID, an Index, and a P4Data with a bitstring. */
const cell = (index, value) => nested(11, small(1, 5), nested(2, small(1, index)), nested(3, nested(1, value)));
/** Servers leave out an index of 0, as protobuf does with every default. */
const firstCell = (value) => nested(11, small(1, 5), nested(2), nested(3, nested(1, value)));

/** A failed Write, whose trailer has one status code per update. */
function failedWrite(...codes) {
  const reason = nested(2, Buffer.from("no").toString("hex"));
  const details = codes.map((code) => nested(3, nested(2, code ? small(1, code) + reason : "")));
  const metadata = new Metadata();
  metadata.set("grpc-status-details-bin", Buffer.from(details.join(""), "hex"));
  return { code: status.UNKNOWN, metadata };
}

/** Starts a server that records Read and Write requests in `requests`, and answers with `entities` or `writeError`. */
async function startMock(teardown) {
  const address = `unix:${join(await socketDirectory(teardown), "mock")}`;
  const mock = { address, requests: [], entities: [], writeError: null, delayMs: 0 };
  const server = new Server({ "grpc.max_receive_message_length": -1 });
  const toHex = (bytes) => bytes.toString("hex");
  const fromHex = (hex) => Buffer.from(hex, "hex");
  const serve = (method, type, handler) => server.register(`/p4.v1.P4Runtime/${method}`, handler, fromHex, toHex, type);
  serve("StreamChannel", "bidi", (call) => call.once("data", () => call.write(nested(1))));
  serve("SetForwardingPipelineConfig", "unary", (_, answer) => setTimeout(answer, mock.delayMs, null, ""));
  serve("Write", "unary", ({ request }, answer) => {
    mock.requests.push(request);
    answer(mock.writeError, "");
  });
  serve("Read", "serverStream", (call) => {
    mock.requests.push(call.request);
    for (const entity of mock.entities) call.write(nested(1, entity));
    setTimeout(() => call.end(), mock.delayMs);
  });
  await promisify(server.bindAsync.bind(server))(address, ServerCredentials.createInsecure());
  teardown.add(() => server.forceShutdown());
  return mock;
}

function testWithMock(name, body) {
  test(name, () =>
    withTeardown(async (teardown) => {
      const mock = await startMock(teardown);
      const client = teardown.keep(await P4RuntimeClient.connect({ address: mock.address }));
      await client.setPipeline({ p4info: P4INFO, deviceConfig: new Uint8Array() });
      await body(client, mock);
    }),
  );
}

testWithMock("a register is read whole, in whatever order its cells arrive", async (client, mock) => {
  mock.entities = [cell(2, "ff".repeat(9)), firstCell("00"), cell(1, "000102")];
  assert.deepEqual(await client.readRegister("cells"), [0n, 0x102n, 2n ** 72n - 1n]);
  assert.deepEqual(mock.requests, [DEVICE + nested(2, nested(11, small(1, 5)))]);
});

testWithMock("a register with a missing, repeated or surplus cell is an error", async (client, mock) => {
  const withoutData = nested(11, small(1, 5), nested(2, small(1, 2)));
  for (const [rest, message] of [
    [[], /no value for In.cells\[2\]/],
    [[withoutData], /no value for In.cells\[2\]/],
    [[cell(1, "02")], /In.cells\[1\] more than once/],
    [[cell(3, "02")], /In.cells\[3\], but the register has 3 cells/],
  ]) {
    mock.entities = [firstCell("00"), cell(1, "01"), ...rest];
    await assert.rejects(client.readRegister("cells"), { code: "INTERNAL", message });
  }
});

testWithMock("each cell is written with its index, since none would mean every cell", async (client, mock) => {
  await client.writeRegister("cells", 0, [0, 0x102]);
  await client.writeRegister("cells", 2, [2n ** 64n]);
  assert.deepEqual(mock.requests, [
    DEVICE + ELECTION + update(MODIFY, cell(0, "00")) + update(MODIFY, cell(1, "0102")),
    DEVICE + ELECTION + update(MODIFY, cell(2, "010000000000000000")),
  ]);
});

testWithMock("a long register write is sent in batches, and a refused cell is named", async (client, mock) => {
  await client.writeRegister("many", 0, Array(600).fill(1));
  assert.equal(mock.requests.length, 3);
  mock.writeError = failedWrite(status.OK, status.OUT_OF_RANGE);
  await assert.rejects(client.writeRegister("cells", 1, [7, 8]), {
    code: "OUT_OF_RANGE",
    message: "the switch refused to write In.cells[2] (OUT_OF_RANGE: no)",
  });
});

testWithMock("bad input is refused before anything is sent", async (client, mock) => {
  for (const [call, message] of [
    [() => client.readRegister("cels"), /no register is named "cels"/],
    [() => client.readRegister("pairs"), /In.pairs: this client supports only registers of type bit<W>/],
    [() => client.writeRegister("cells", undefined, [1]), /first index must be a whole number from 0 to 2/],
    [() => client.writeRegister("cells", 2, [1, 2]), /has 3 cells, so 2 values do not fit from index 2/],
    [() => client.writeRegister("cells", 0, 1), /the values must be an array, not 1/],
    [() => client.writeRegister("cells", 0, Array(2)), /cell 0 is missing/],
    [() => client.writeRegister("many", 0, [...Array(599).fill(1), 256]), /cell 599 takes an unsigned 8-bit/],
    [() => client.readDirectCounter("acl"), /no direct counter is named "acl"; there are: In.hits/],
    [() => client.write([{ type: "upsert", entity: { group: 1 } }]), /type must be .* not "upsert"/],
    [() => client.writeCloneSession(undefined, { session: 1 }), /type must be .* not undefined/],
  ]) {
    await assert.rejects(call, { name: "InputError", message });
  }
  assert.deepEqual(mock.requests, []);
});

testWithMock("a clone session carries its class of service and length, which BMv2 refuses", async (client, mock) => {
  const session = { session: 9, replicas: [{ port: 3, instance: 4 }], classOfService: 5, packetLengthBytes: 64 };
  const entity = (port) => nested(9, nested(2, small(1, 9), nested(2, port, small(2, 4)), small(3, 5), small(4, 64)));
  await client.writeCloneSession("insert", session);
  assert.deepEqual(mock.requests, [DEVICE + ELECTION + update(INSERT, entity(small(1, 3)))]);
  // A server of P4Runtime 1.4 or later may give the port as bytes.
  mock.entities = [entity(nested(3, "03"))];
  assert.deepEqual(await client.readCloneSessions(), [session]);
});

testWithMock(
  "an answer without the counter or the default entry that was asked for is an error",
  async (client, mock) => {
    mock.entities = [nested(2, small(1, 1))];
    await assert.rejects(client.readDirectCounter("hits"), /reported In.acl\[\] without its counter/);
    await assert.rejects(client.readDefaultEntry("acl"), /did not report the default entry of In.acl/);
  },
);

test("a padded value fills its field", () =>
  withTeardown(async (teardown) => {
    const mock = await startMock(teardown);
    const { address } = mock;
    await assert.rejects(
      P4RuntimeClient.connect({ address, byteStrings: "full" }),
      /"shortest" or "padded", not "full"/,
    );
    const client = teardown.keep(await P4RuntimeClient.connect({ address, byteStrings: "padded" }));
    await client.setPipeline({ p4info: P4INFO, deviceConfig: new Uint8Array() });
    await client.writeRegister("cells", 1, [0x102, 0n]);
    const updates = update(MODIFY, cell(1, "000000000000000102")) + update(MODIFY, cell(2, "00".repeat(9)));
    assert.deepEqual(mock.requests, [DEVICE + ELECTION + updates]);
  }));

test("a large push or read may take longer than the timeout, and a small one may not", () =>
  withTeardown(async (teardown) => {
    const mock = await startMock(teardown);
    const client = teardown.keep(
      await P4RuntimeClient.connect({ address: mock.address, timeoutMs: 500, connectMs: 30_000 }),
    );
    const push = (bytes) => client.setPipeline({ p4info: P4INFO, deviceConfig: new Uint8Array(bytes) });
    mock.delayMs = 700;
    await push(32 * 2 ** 20);
    assert.deepEqual(await client.readTable("large"), []);
    await assert.rejects(push(1), { code: "DEADLINE_EXCEEDED" });
    await assert.rejects(client.readTable("acl"), { code: "DEADLINE_EXCEEDED" });
  }));
