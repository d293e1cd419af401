/** Tests the P4Runtime client on features of P4 that netec's own programs do not use, with the real p4c and BMv2. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { TOP_FILE } from "../../codegen/emit/render.js";
import { P4Info, P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { bytes, message, repeated } from "../../protocol/protobuf.js";
import { SWITCHES } from "../../testbed/switches/switches.js";
import { range } from "../../util/arrays.js";
import { withTeardown } from "../../util/teardown.js";
import { withoutBmv2 } from "../support/availability.js";

const CPU_PORT = 510;
const SESSION = 7;

/** Compiles a program whose controller headers have a port of type `Port_t`, which `types` must declare. */
function compile(types, ingress) {
  const source = `
#include <core.p4>
#include <v1model.p4>
${types}
@controller_header("packet_in") header to_cpu_h { @note[unit="port"] Port_t origin; bit<7> pad; }
@controller_header("packet_out") header from_cpu_h { Port_t origin; bit<7> pad; }
header body_h { bit<8> kind; }
struct headers_t { to_cpu_h to_cpu; from_cpu_h from_cpu; body_h body; }
struct metadata_t { }
parser Parse(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    state start { packet.extract(hdr.from_cpu); packet.extract(hdr.body); transition accept; }
}
control In(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) { ${ingress} }
control Out(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply { hdr.to_cpu.setValid(); hdr.to_cpu.origin = hdr.from_cpu.origin; hdr.to_cpu.pad = 0; }
}
control Nothing(inout headers_t hdr, inout metadata_t meta) { apply { } }
control Deparse(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr.to_cpu); packet.emit(hdr.body); } }
V1Switch(Parse(), Nothing(), In(), Out(), Nothing(), Deparse()) main;
`;
  return SWITCHES.bmv2.compile(new Map([[TOP_FILE, source]]));
}

const RUNNABLE = `
    direct_counter(CounterType.packets_and_bytes) hits;
    register<bit<12>>(4) cells;
    @brief("Sends the packet on.")
    action send(@brief("The port.") @description("Where the packet leaves.") Port_t port) {
        standard.egress_spec = (bit<9>) port;
    }
    action copy() { clone(CloneType.I2E, ${SESSION}); mark_to_drop(standard); }
    table acl {
        key = { hdr.body.kind: ternary @name("kind") @brief("The first byte."); }
        actions = { send; copy; }
        default_action = send((Port_t) 9w${CPU_PORT});
        counters = hits;
    }
    apply { cells.write(0, 1); acl.apply(); }`;

const TRANSLATED_TYPES = `
@p4runtime_translation("example.org/port", 32) type bit<9> Port_t;
@p4runtime_translation("example.org/label", string) type bit<8> Label_t;
enum bit<8> Colour_t { RED = 1, BLUE = 2 }
struct learnt_t { bit<8> kind; }`;

const EVERY_EXTERN = `
    action_selector(HashAlgorithm.crc16, 16, 4) paths;
    direct_meter<bit<2>>(MeterType.bytes) rate;
    meter(4, MeterType.packets) rates;
    counter(4, CounterType.bytes) seen;
    register<int<8>>(2) offsets;
    bit<2> colour;
    action mark(@note[1, "two"] Port_t port, @brief("A name.") Label_t label, Colour_t paint) {
        standard.egress_spec = (bit<9>) port;
        hdr.body.kind = (bit<8>) label ^ (bit<8>) paint;
    }
    action measure() { rate.read(colour); }
    table spread {
        key = { hdr.from_cpu.origin: exact @name("origin") @note[a=1]; hdr.body.kind: selector; }
        actions = { mark; }
        implementation = paths;
    }
    table aged { key = { hdr.body.kind: lpm; } actions = { measure; } meters = rate; support_timeout = true; }
    table fixed { key = { hdr.body.kind: exact; } actions = { NoAction; } const entries = { 1: NoAction(); } }
    apply {
        spread.apply(); aged.apply(); fixed.apply();
        rates.execute_meter(0, colour); seen.count(0); offsets.write(0, -1);
        digest<learnt_t>(1, { hdr.body.kind });
    }`;

/** Declares only the path to field 5 of parameters and of header fields, to show that p4c really wrote it. */
const Members = repeated(message({ members: [2, repeated(message({ fifth: [5, bytes] }))] }));
const FifthFields = message({ actions: [3, Members], headers: [9, Members] });
const hasFifthField = (owners) => owners.some(({ members = [] }) => members.some(({ fifth }) => fifth));

const widths = (fields) => Object.fromEntries(fields.map(({ name, bits }) => [name, bits]));

test("[bmv2] a P4Info with translated types, annotations and every extern is read", { skip: withoutBmv2 }, async () => {
  const info = new P4Info((await compile(TRANSLATED_TYPES, EVERY_EXTERN)).p4info);
  const spread = info.tables.get("spread");
  assert.deepEqual(widths(spread.keys), { origin: 32 });
  assert.deepEqual(widths(spread.actions.get("mark").params), { port: 32, label: 0, paint: 8 });
  assert.deepEqual(widths(info.packetHeaders.get("packet_in").fields), { origin: 32, pad: 7 });
  assert.equal(info.tables.get("aged").keys[0].kind, "lpm");
  assert.equal(info.counters.get("seen").size, 4);
  assert.equal(info.registers.get("offsets").bits, undefined);
});

test("[bmv2] the P4Runtime client on a typed and documented program", { skip: withoutBmv2 }, (t) =>
  withTeardown(async (teardown) => {
    const pipeline = await compile("type bit<9> Port_t;", RUNNABLE);
    const bmv2 = teardown.keep(await SWITCHES.bmv2.start({ cpuPort: CPU_PORT }));
    const client = teardown.keep(await P4RuntimeClient.connect({ address: bmv2.p4runtimeAddress }));
    const payloadOf = (kind) => Uint8Array.of(kind, ...range(59));
    const roundTrip = async (kind) => {
      client.sendPacket(payloadOf(kind), { origin: 300, pad: 0 });
      const [packet] = await once(client, "packet", { signal: AbortSignal.timeout(20_000) });
      return packet;
    };
    const toCpu = { table: "In.acl", action: "In.send", params: { port: BigInt(CPU_PORT) } };
    const kindIs = (value) => ({ kind: { value, mask: 255n } });

    await t.test("loads it, and sends and receives a typed port", async () => {
      const { actions, headers } = FifthFields.decode(pipeline.p4info);
      assert.deepEqual([hasFifthField(actions), hasFifthField(headers)], [true, true]);
      await client.setPipeline(pipeline);
      await client.getPipeline();
      assert.deepEqual(await roundTrip(0), { payload: payloadOf(0), metadata: { origin: 300n, pad: 0n } });
    });

    await t.test("reads the default entry, which a mistake in another entry leaves alone", async () => {
      const changed = { ...toCpu, params: { port: 3n } };
      await assert.rejects(client.modify([{ ...changed, mach: kindIs(1n) }]), /no member "mach"/);
      await assert.rejects(client.modify([{ ...changed, match: undefined }]), /match is undefined/);
      await assert.rejects(client.insert([{ ...changed, match: { kind: undefined }, priority: 1 }]), /undefined/);
      assert.deepEqual(await client.readTable("acl"), []);
      assert.deepEqual(await client.readDefaultEntry("acl"), toCpu);
      await client.modify([changed]);
      assert.deepEqual(await client.readDefaultEntry("acl"), changed);
      await client.modify([{ table: "acl" }]);
      assert.deepEqual(await client.readDefaultEntry("acl"), toCpu);
    });

    await t.test("reads a direct counter with its entries", async () => {
      const hit = { ...toCpu, match: kindIs(1n), priority: 5 };
      const idle = { ...toCpu, match: kindIs(2n), priority: 6 };
      await client.insert([hit, idle]);
      for (const kind of [1, 1, 3]) await roundTrip(kind);
      // Each packet has 60 bytes behind its 2-byte packet_out header.
      assert.deepEqual(await client.readDirectCounter("hits"), [
        { entry: hit, packets: 2n, bytes: 124n },
        { entry: idle, packets: 0n, bytes: 0n },
      ]);
    });

    await t.test("inserts, modifies, reads and deletes a clone session, which copies packets", async () => {
      const session = { session: SESSION, replicas: [{ port: CPU_PORT, instance: 2 }] };
      await client.insert([{ table: "acl", match: kindIs(9n), action: "copy", priority: 1 }]);
      await client.writeCloneSession("insert", session);
      assert.deepEqual(await client.readCloneSessions(), [{ ...session, classOfService: 0, packetLengthBytes: 0 }]);
      assert.deepEqual(await client.readMulticastGroups(), []);
      assert.deepEqual((await roundTrip(9)).payload, payloadOf(9));
      await assert.rejects(client.writeCloneSession("insert", session), {
        code: "ALREADY_EXISTS",
        message: /refused to insert clone session 7/,
      });

      const replicas = [{ port: 3, instance: 1 }];
      await client.writeCloneSession("modify", { ...session, replicas });
      const [stored] = await client.readCloneSessions();
      assert.deepEqual(stored.replicas, replicas);
      await client.writeCloneSession("delete", stored);
      assert.deepEqual(await client.readCloneSessions(), []);
    });

    await t.test("finds a register, and reports that BMv2 cannot read or write it", async () => {
      const { size, bits } = client.info.registers.get("cells");
      assert.deepEqual([size, bits], [4, 12]);
      await assert.rejects(client.readRegister("cells"), { code: "UNIMPLEMENTED" });
      await assert.rejects(client.writeRegister("cells", 1, [5]), { code: "UNIMPLEMENTED", message: /In.cells\[1\]/ });
    });
  }),
);
