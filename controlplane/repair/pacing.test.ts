import assert from "node:assert/strict";
import { test } from "node:test";
import { fullWindow, LinkShares } from "./pacing.js";

const HARDWARE = { target: "tofino", mtu: 1500, payloadBytes: 1452, slots: 10_000, slotsPerTask: 400 };

test("a window is the slowest link's rate times the longest round trip, within the program's limits", () => {
  const window = (near, far, last, manifest = HARDWARE) =>
    fullWindow({ senders: [[near], [far]], last, lastStreams: 1 }, manifest);
  const link = { rate: 1.5e9, rtt: 100e-6 };
  assert.equal(window(link, link, link), 200 + 16);
  assert.equal(window({ ...link, rate: 1.5e8 }, link, link), 20 + 16);
  assert.equal(window(link, { ...link, rtt: 1900e-6 }, link), 2000 + 16);
  assert.equal(window(link, { ...link, rtt: 1 }, link), 5000);
  assert.equal(window(link, { rate: 1.5e9 }, link), 200);
  assert.equal(window({}, {}, {}), 200);
  // Packets of a tenth of the MTU take ten times as many to fill the link.
  assert.equal(window(link, link, link, { ...HARDWARE, payloadBytes: 102 }), 2000 + 16);
  assert.equal(window(link, link, link, { ...HARDWARE, target: "bmv2" }), 48);
});

test("transfers share the links that they have in common, by weight, and get them back", () => {
  const shares = new LinkShares();
  const windows = {};
  const join = (name, up, last, weight = 1) =>
    shares.join({
      paths: { senders: [[up]], last, lastStreams: 1 },
      fullWindow: 170,
      weight,
      onWindow: (packets) => (windows[name] = packets),
    });
  const [shared, wide] = [{ rate: 1 }, { rate: 100 }];
  join("first", wide, shared);
  join("apart", wide, { rate: 1 });
  const endSecond = join("second", { rate: 1 }, shared);
  assert.deepEqual(windows, { first: 85, apart: 170, second: 85 });
  endSecond();
  const endRead = join("read", { rate: 1 }, shared, 16);
  assert.deepEqual([windows.first, windows.read], [10, 160]);
  endRead();
  assert.equal(windows.first, 170);
});
