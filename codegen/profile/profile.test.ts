import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { loadProfile } from "./profile.js";
import { profileJsonSchema } from "./schema.js";

const directory = mkdtempSync(join(tmpdir(), "netec-test-"));
after(() => rmSync(directory, { recursive: true }));

function file(name, text) {
  writeFileSync(join(directory, name), text);
  return join(directory, name);
}

test("a version 1 profile with every key loads", () => {
  const path = file(
    "whole.yaml",
    `version: 1
extends: tofino
target: tofino2
budget:   { stages: 10, sramPerStage: 1MB, actionsPerStage: 64, vliwWidth: 8, parsableBytes: 256 }
coding:   { symbolBits: 8, multiply: auto, maxSenders: 10, tableBytes: 16B, bitmatrixBytes: auto }
packet:   { mtu: 1500, recirculations: 1 }
workload: { tasks: 16, rate: 1GB/s, rtt: 250us }
features: { tcpProxy: false, mirrorPipelines: 0 }`,
  );
  assert.deepEqual(loadProfile(path), {
    target: "tofino2",
    budget: { stages: 10, sramPerStage: 1e6, actionsPerStage: 64, vliwWidth: 8, parsableBytes: 256 },
    coding: { symbolBits: 8, multiply: "auto", maxSenders: 10, tableBytes: 16, bitmatrixBytes: "auto" },
    packet: { mtu: 1500, recirculations: 1 },
    workload: { tasks: 16, rate: 1e9, rtt: 250e-6 },
    features: { tcpProxy: false, mirrorPipelines: 0 },
  });
});

test("--set overrides a file, which overrides what it extends", () => {
  file("base.yaml", "extends: paper\nbudget: {stages: 9, vliwWidth: 4}\ncoding:");
  const { budget } = loadProfile(file("top.json", '{"extends": "base.yaml", "budget": {"stages": 8}}'), [
    "budget.vliwWidth=2",
  ]);
  assert.deepEqual([budget.stages, budget.vliwWidth, budget.sramPerStage], [8, 2, 2e6]);
});

test("changing coding.multiply resets inherited byte counts to auto, but keeps those set with it", () => {
  assert.equal(loadProfile("paper", ["coding.multiply=table"]).coding.bitmatrixBytes, "auto");
  assert.equal(loadProfile("paper", ["coding.tableBytes=8", "coding.multiply=table"]).coding.tableBytes, 8);
  assert.equal(loadProfile("paper", ["coding.multiply=both"]).coding.tableBytes, 160);
});

test("an error in a file names the file, the key and the fix", () => {
  for (const [text, message] of [
    ["budget: {stagse: 3}", 'unknown key "budget.stagse" (did you mean "stages"?)'],
    ["stages: 3", 'unknown key "stages" (did you mean "budget.stages"?)'],
    ["budget: {stages: 0}", "budget.stages: expected a whole number from 1 to 128, not 0"],
    ["budget: 3", "budget: expected keys with values, not 3"],
    ["workload: {rtt: 250}", "workload.rtt: no unit in 250; write 250us or 2ms"],
    ["version: 2\nnovelty: 1", "version: this release of netec reads version 1, not 2"],
    ["extends: bad.yaml", 'extends: "bad.yaml" forms a cycle that leads back to this file'],
    [
      "extends: papre",
      'extends: "papre" is neither a file nor one of the profiles bmv2, paper, tofino, tofino2 (did you mean "paper"?)',
    ],
    ["coding: {symbolBits: 16, tableBytes: 3}", "coding.tableBytes is 3, but 16-bit symbols need an even number"],
    [
      "coding: {multiply: sender, tableBytes: 2}",
      "coding.tableBytes is 2, but coding.multiply is sender; set either to auto",
    ],
    [
      "features: {tcpProxy: true}\nworkload: {tasks: 0}",
      "features.tcpProxy is only for repairs, but workload.tasks is 0",
    ],
  ]) {
    const path = file("bad.yaml", text);
    assert.throws(() => loadProfile(path), { name: "InputError", message: `${path}: ${message}` });
  }
});

test("an error in --set names the key and the fix", () => {
  for (const [setting, message] of [
    ["budget.stages", /write KEY=VALUE/],
    ["budget.stages=", /budget.stages: expected a whole number/],
    ["workload.task=2", /did you mean "tasks"/],
    ["__proto__.x=1", /unknown key "__proto__"/],
    ["budget.__proto__=1", /unknown key "budget.__proto__"/],
    ["constructor=1", /unknown key "constructor"/],
  ]) {
    assert.throws(() => loadProfile("bmv2", [setting]), message);
  }
});

test("the JSON Schema requires no key, and lists the multiplication methods", () => {
  const schema = profileJsonSchema();
  assert.equal(schema.required, undefined);
  assert.equal(schema.additionalProperties, false);
  assert.match(JSON.stringify(schema.properties.coding), /"enum":\["auto","table","bitmatrix","both","sender"\]/);
});
