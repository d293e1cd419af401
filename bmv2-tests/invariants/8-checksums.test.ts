import assert from "node:assert/strict";
import { packetOf } from "../support/rig.js";
import { scenario } from "../support/scenario.js";

const template = "addresser";
const UDP_CHECKSUM = 40;

// The rig checks both checksums of every frame that it decodes. In the namespace tests, so does the kernel.
scenario("8. checksums are right on everything emitted", {
  guards: {
    "the IPv4 checksum": { template, from: "hdr.ipv4.checksum = ipv4_sum;", to: "" },
    "the UDP checksum": { template, from: "hdr.udp.checksum = udp_sum;", to: "" },
    "0xffff in place of 0": { template, from: "hdr.udp.checksum = 0xffff;", to: "" },
  },
  tna: {
    guards: {
      "the IPv4 checksum": {
        template: "addresser",
        from: "hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.source",
        to: "8w0, hdr.ipv4.protocol, hdr.ipv4.source",
      },
      "the UDP checksum": { template: "addresser", from: "= ~hdr.udp.checksum;", to: "= hdr.udp.checksum;" },
      "0xffff in place of 0": { template: "addresser", from: "}, true);", to: "}, false);" },
    },
  },
  async test(rig) {
    const task = await rig.openTask([1]);
    assert.equal((await rig.acks(task.ack(0, 2))).length, 1);

    // A payload that holds the checksum of the all-zero payload makes the checksum zero, which UDP sends as 0xffff.
    // That is tested first on an incoming packet, then on a result.
    const zeros = Buffer.alloc(rig.program.manifest.payloadBytes);
    const cancelling = ({ frame }) =>
      Buffer.concat([frame.subarray(UDP_CHECKSUM, UDP_CHECKSUM + 2), zeros.subarray(2)]);

    const payload = cancelling(task.data(0, 0, { payload: zeros }));
    assert.equal(task.data(0, 0, { payload }).frame.readUInt16BE(UDP_CHECKSUM), 0xffff);
    assert.deepEqual(await rig.results(task.data(0, 0, { payload })), [[0, payload]]);

    // Packet 5 takes the slot of packet 1, and differs from it by 4 in one 16-bit word.
    const [probe] = await rig.send(task.data(0, 1, { payload: zeros }));
    const outgoing = cancelling(probe);
    outgoing.writeUInt16BE((outgoing.readUInt16BE() + 0xffff - 4) % 0xffff);
    const [result] = await rig.send(task.data(0, 5, { payload: outgoing }));
    assert.equal(result.frame.readUInt16BE(UDP_CHECKSUM), 0xffff);
    assert.deepEqual(packetOf(result).payload, outgoing);
  },
});
