/** Checks P4's operators against BigInt arithmetic, at the widths where JavaScript's own operators go wrong. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { SWITCHES } from "../../testbed/switches/switches.js";
import { range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { withTeardown } from "../../util/teardown.js";
import { onEachSwitch } from "../support/each-switch.js";
import { buildProbe } from "../support/programs.js";

const WIDTHS = [1, 9, 31, 32, 33, 64];
const flag = (condition) => `r = 0; if (${condition}) { r = 1; }`;

const cases = (w) => [
  ["r = a + b;", (a, b) => a + b],
  ["r = a - b;", (a, b) => a - b],
  ["r = a * b;", (a, b) => a * b],
  ["r = a & b | a ^ b;", (a, b) => (a & b) | (a ^ b)],
  ["r = a + b << 1;", (a, b) => (a + b) << 1n],
  ["r = (a - b) >> 1;", (a, b) => BigInt.asUintN(w, a - b) >> 1n],
  [`r = a << ${w - 1};`, (a) => a << BigInt(w - 1)],
  [`r = (a ++ b)[${w + (w >> 1) - 1}:${w >> 1}];`, (a, b) => ((a << BigInt(w)) | b) >> BigInt(w >> 1)],
  [
    `r = a; r[${w - 1}:${w >> 1}] = b[${w - 1 - (w >> 1)}:0];`,
    (a, b) => (b << BigInt(w >> 1)) | BigInt.asUintN(w >> 1, a),
  ],
  [`r = (bit<${w}>) (bit<7>) a;`, (a) => a & 127n],
  [flag("a | b > a"), (a, b) => BigInt((a | b) > a)],
  [flag("!(a <= b) || a & b == b && a != 0"), (a, b) => BigInt(a > b || ((a & b) === b && a !== 0n))],
  ["r = a; swap(r, b);", (_, b) => b],
  ...(w > 32
    ? []
    : [
        ["r = a << ((bit<8>) b & 63);", (a, b) => a << (b & 63n)],
        ["r = a >> ((bit<8>) b & 63);", (a, b) => a >> (b & 63n)],
        [
          `bit<32> h; hash(h, HashAlgorithm.identity, 32w0, { (bit<32>) a }, (bit<32>) b | 1); r = (bit<${w}>) h;`,
          (a, b) => a % (b | 1n),
        ],
      ]),
];

const ALL = WIDTHS.flatMap((width) => cases(width).map(([code, expected]) => ({ width, code, expected })));
const INGRESS = `
  ${WIDTHS.map((w) => `action swap${w}(inout bit<${w}> x, inout bit<${w}> y) { bit<${w}> t = x; x = y; y = t; }`).join("\n")}
  apply {
    standard.egress_spec = 510;
    ${ALL.map(({ width, code }, index) => {
      const type = `bit<${width}>`;
      return `{ ${type} a = (${type}) hdr.ethernet.a; ${type} b = (${type}) hdr.ethernet.b; ${type} r;
                ${code.replace("swap", `swap${width}`)} hdr.ethernet.r${index} = (bit<64>) r; }`;
    }).join("\n")}
  }`;
const FIELDS = `bit<64> a; bit<64> b; ${ALL.map((_, index) => `bit<64> r${index};`).join(" ")}`;

onEachSwitch("operators, slices and casts give the same results as BigInt arithmetic", (on) =>
  withTeardown(async (teardown) => {
    const { p4runtimeAddress: address } = teardown.keep(await SWITCHES[on].start({ cpuPort: 510 }));
    const client = teardown.keep(await P4RuntimeClient.connect({ address }));
    await client.setPipeline(await buildProbe(on, INGRESS, FIELDS));
    const random = seededRandom(5);
    for (const round of range(60)) {
      const packet = randomBytes(random, 16 + 8 * ALL.length);
      if (round < 9) packet.fill([0, 0x80, 0xff][round % 3], 0, 8).fill([0, 0x80, 0xff][Math.floor(round / 3)], 8, 16);
      client.sendPacket(packet);
      const results = Buffer.from((await once(client, "packet"))[0].payload);
      for (const [index, { width, code, expected }] of ALL.entries()) {
        const [a, b] = [0, 8].map((offset) => BigInt.asUintN(width, packet.readBigUInt64BE(offset)));
        assert.equal(
          results.readBigUInt64BE(16 + 8 * index),
          BigInt.asUintN(width, expected(a, b)),
          `bit<${width}> a = ${a}, b = ${b}; ${code}`,
        );
      }
    }
  }),
);
