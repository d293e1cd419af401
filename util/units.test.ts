import assert from "node:assert/strict";
import { test } from "node:test";
import { parseBytes, parseDuration, parseProbability, parseRate } from "./units.js";

function spellings(parse, table) {
  for (const [wanted, ...texts] of table) {
    for (const text of texts) {
      if (wanted instanceof RegExp) assert.throws(() => parse(text), wanted, String(text));
      else assert.equal(parse(text), wanted, String(text));
    }
  }
}

test("sizes", () =>
  spellings(parseBytes, [
    [
      2e6,
      2e6,
      "2000000",
      "2_000_000",
      "2e6",
      "2MB",
      "2 MB",
      "2\u00a0MB",
      "2mb",
      "2M",
      "2000kB",
      "2 megabytes",
      "16Mbit",
    ],
    [2 ** 21, "2MiB", "2 MiB", "2mib", "2Mi", "2048KiB"],
    [1_310_720, "1.25MiB"],
    [0, "0", "0B"],
    [/bits or bytes/, "2Mb"],
    [/comma/, "1,5MB", "1,500"],
    [/unknown unit/, "2MB/s", "2 parsecs"],
    [/whole number/, 1.5, "1.500"],
    [/expected an amount/, "", "-1", "MB", "1e999", "1.2.3", true],
  ]));

test("rates", () =>
  spellings(parseRate, [
    [
      1.25e9,
      "10Gbps",
      "10 Gbit/s",
      "10Gb/s",
      "10gbps",
      "10gbit",
      "1.25GB/s",
      "1.25 GBps",
      "1250 MByte/s",
      "10 gigabits/second",
    ],
    [2 ** 20, "1MiB/s"],
    [/bits or bytes/, 1e9, "10G", "1gb/s", "10GBPS"],
    [/unknown unit/, "1GB", "1Gb/h"],
    [/from 1kbit\/s/, "0Gbps"],
  ]));

test("times", () =>
  spellings(parseDuration, [
    [
      250e-6,
      "250us",
      "250\u00b5s",
      "250 \u03bcs",
      "250usec",
      "0.25ms",
      "250000ns",
      "250 microseconds",
      "0.00025s",
      "250US",
    ],
    [/no unit/, 250],
    [/unknown unit/, "2m", "2 hours"],
  ]));

test("probabilities", () =>
  spellings(parseProbability, [
    [0.05, "0.05", ".05", "5%", "5 %"],
    [/from 0 to 1/, "5", "101%", "0.1x"],
  ]));
