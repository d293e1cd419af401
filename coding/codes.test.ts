import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../util/arrays.js";
import { randomBytes, seededRandom } from "../util/random.js";
import { loadCode, loadCodeChoice, nameOfChoice } from "./code-names.js";
import { codeFromMatrix, isDataShard } from "./codes.js";
import { dotProduct, GaloisField } from "./galois.js";
import { findRepair, planRepair } from "./repair-plan.js";

// Four bytes of every shard, with parity from ISA-L 2.30, Jerasure 2.0 and klauspost/reedsolomon 1.9.13.
const KNOWN_STRIPES = {
  "hdfs-rs-6-3": "a5f0da72 5be8adab 4031a809 00000000 13d17be3 1f527351 72d9c382 4159e6ca 737337c2",
  "isal-van-4-2": "2c31a9e3 00000000 ffffffff 1edacb82 cd149d9e 0774645c",
  "jerasure8-4-2": "3d3b2dda 65e79f9e ef358432 ffffffff 4816c989 e875623e",
  "jerasure16-6-3": "acd19501 ffffffff 00000000 9a6995f0 192cf8e0 00000000 d06b07ee 89001144 5ccab703",
  "klauspost-8-4":
    "7db13d11 38a0cbc4 b6cdc979 17c00a9f 00000000 00000000 02469400 79003fe6 a4976e87 f2299f7f 798bd48b ab216655",
};

const rebuild = (code, terms, shards) =>
  Buffer.from(
    dotProduct(
      code.field,
      terms.map((term) => term.coefficient),
      terms.map((term) => shards[term.shard]),
    ),
  );

function* subsets(items, size) {
  if (size === 0) yield [];
  else
    for (const [index, item] of items.entries())
      for (const rest of subsets(items.slice(index + 1), size - 1)) yield [item, ...rest];
}

for (const [name, hex] of Object.entries(KNOWN_STRIPES)) {
  test(`${name}: any k survivors give every other shard`, () => {
    const code = loadCode(name);
    const shards = hex.split(" ").map((shard) => Buffer.from(shard, "hex"));
    const all = range(shards.length);
    for (const survivors of subsets(all, code.k)) {
      for (const lost of all.filter((shard) => !survivors.includes(shard))) {
        assert.deepEqual(rebuild(code, planRepair(code, lost, survivors), shards), shards[lost]);
      }
    }
  });
}

test("the fields reduce by 0x11d and 0x1100b, and zero has no logarithm", () => {
  assert.equal(GaloisField.of(8).multiply(0x80, 2), 0x1d);
  assert.equal(GaloisField.of(8).inverse(2), 0x8e);
  assert.equal(GaloisField.of(16).multiply(0x8000, 2), 0x100b);
  assert.equal(GaloisField.of(16).multiply(0, 7), 0);
  assert.throws(() => GaloisField.of(8).log(0), /no logarithm/);
  assert.throws(() => GaloisField.of(8).multiply(256, 1), /no logarithm/);
});

test("short and empty buffers count as padded with zeros", () => {
  const buffers = [Uint8Array.of(1, 0, 0x80), Uint8Array.of(), Uint8Array.of(4)];
  assert.deepEqual([...dotProduct(GaloisField.of(8), [2, 9, 1], buffers)], [6, 0, 0x1d]);
  assert.deepEqual([...dotProduct(GaloisField.of(16), [2, 9, 1], buffers)], [6, 0, 0, 1]);
});

test("HDFS policy names are accepted, except for the legacy coder", () => {
  assert.deepEqual(loadCode("RS-6-3-1024k"), loadCode("hdfs-rs-6-3"));
  assert.deepEqual(loadCode("XOR-2-1-1024k").rows[2], [1, 1]);
  assert.throws(() => loadCode("RS-LEGACY-6-3-1024k"), /legacy coder is not built in/);
});

test("the common spellings of a shape are accepted, with or without a family", () => {
  for (const [name, spellings] of Object.entries({
    "klauspost-10-4": [
      "klauspost RS(10,4)",
      "Klauspost:10+4",
      "klauspost-10+4",
      "RS(10, 4) klauspost",
      "klauspost(10,4)",
      "klauspost-rs(10,4)",
    ],
    "jerasure16-6-3": ["jerasure16 6+3", "jerasure16-6+3", "jerasure16-6-3-4k"],
    "hdfs-rs-6-3": ["rs-6-3", "hdfs-rs 6+3", "hdfs-rs(6,3)", "hdfs RS(6,3)", "hdfs-rs-RS(6,3)"],
    "hdfs-rs-6-3-1024k": ["RS-6-3-1024k"],
    "liberasurecode_rs_vand-4-2": ["liberasurecode-rs-vand-4-2", "liberasurecode_rs_vand 4+2"],
    "auto-10-4": ["RS(10,4)", "10+4", "rs 10+4", "auto 10+4", "auto:RS(10,4)", "auto-10-4"],
    auto: [" AUTO "],
  })) {
    for (const spelling of spellings) assert.equal(nameOfChoice(loadCodeChoice(spelling)), name, spelling);
  }
  assert.throws(() => loadCode("RS(10,4)"), /name its family/);
  assert.throws(() => loadCodeChoice("klauspots 10+4"), /did you mean "klauspost"/);
  assert.throws(() => loadCodeChoice("300+4"), /at most 256/);
});

test("a bad name or shape is refused with its cause", () => {
  assert.throws(() => loadCode("jerasur8-4-2"), /did you mean "jerasure8"/);
  for (const name of ["hdfs-rs-0-2", "hdfs-rs-4-0", "hdfs-rs-250-7", "klauspost-99999999999-2"]) {
    assert.throws(() => loadCode(name), /at most 256/);
  }
  assert.throws(() => codeFromMatrix({ symbolBits: 8, parity: [[1, 2], [3]] }), /parity.1 has 1 entries/);
  assert.throws(() => codeFromMatrix({ symbolBits: 8, parity: [[1, 256]] }), /256 does not fit in 8 bits/);
  assert.throws(() => codeFromMatrix({ symbolBits: 8 }), /exactly one of/);
});

test("a repair is refused if the survivors are too few or the shard does not exist", () => {
  assert.throws(() => planRepair(loadCode("hdfs-rs-3-2"), 0, [0, 1, 1, 2]), /hdfs-rs-3-2 needs 3, and there are 2/);
  assert.throws(() => planRepair(loadCode("hdfs-rs-3-2"), 5, [0, 1, 2]), /there is no shard 5/);
});

test("where the first k survivors are singular, a further one is used", () => {
  // Parity rows 0 and 3 agree in columns 0 and 85, because 2^(3 × 85) = 1.
  const code = loadCode("isal-van-86-5");
  const data = range(86).map((shard) => randomBytes(seededRandom(shard), 8));
  const shards = code.rows.map((row) => dotProduct(code.field, row, data));
  const singular = [...range(85).slice(1), 86, 89];
  assert.equal(findRepair(code, 0, singular), undefined);
  assert.throws(() => planRepair(code, 0, singular), /these 86 are singular/);
  assert.deepEqual(rebuild(code, planRepair(code, 0, [...singular, 90]), shards), data[0]);
});

test("an LRC repairs within the local group, wherever its local parity is listed", () => {
  const parity = [
    [1, 2, 4, 8],
    [1, 1, 0, 0],
    [0, 0, 1, 1],
  ];
  assert.deepEqual(planRepair(codeFromMatrix({ symbolBits: 8, parity }), 2, range(7)), [
    { shard: 3, coefficient: 1 },
    { shard: 6, coefficient: 1 },
  ]);
});

test("a generator matrix need not be systematic", () => {
  const code = codeFromMatrix({
    symbolBits: 16,
    generator: [
      [1, 1],
      [1, 2],
      [0, 3],
      [0, 0],
    ],
  });
  assert.equal(isDataShard(code, 0), false);
  assert.deepEqual(
    planRepair(code, 0, [1, 2]).map((term) => term.coefficient),
    [1, 1],
  );
  assert.deepEqual(planRepair(code, 3, [0, 1]), [{ shard: 0, coefficient: 0 }]);
});
