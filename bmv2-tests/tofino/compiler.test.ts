/** Tests with the real Tofino compiler and assembler. `sweep.ts` covers many more profiles, and takes much longer. */
import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { compilePlan, readCompiledProgram } from "../../codegen/compiler.js";
import { generateProgram } from "../../codegen/generate.js";
import { loadProfile } from "../../codegen/profile/profile.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import { describeTables } from "../../codegen/sizing/tables.js";
import { CHIPS } from "../../codegen/tofino/chips.js";
import { assemble, BROKEN_PARSER_MESSAGE } from "../../codegen/tofino/compiler.js";
import { BfPipelineConfig } from "../../codegen/tofino/device-config.js";
import { encodeEntity } from "../../controlplane/p4runtime/entities.js";
import { P4Info, P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { withoutTofino as skip } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { codeBlock } from "../support/documents.js";
import { buildProgram } from "../support/programs.js";
import { withService } from "../support/service.js";
import { encode, PlacedStripe, repair } from "../support/stripes.js";
import { fieldsIn, readAssembly, whyMiscompiled } from "./assembly.js";

const short = (name) => name.split(".").at(-1);
const widths = (fields) => Object.fromEntries(fields.map(({ name, bits }) => [name, bits]));

const outline = (info) =>
  Object.fromEntries(
    info.tables.all.map(({ name, size, keys, actions }) => [
      short(name),
      {
        size,
        keys: widths(keys),
        kinds: keys.map(({ kind }) => kind),
        actions: Object.fromEntries(
          actions.all
            .filter(({ params }) => params.length > 0)
            .map(({ name, params }) => [short(name), widths(params)]),
        ),
      },
    ]),
  );

for (const [profile, minPayloadBytes, code, ...settings] of [
  ["tofino", 256, "hdfs-rs-3-2", "packet.recirculations=3"],
  ["tofino", 896, "hdfs-rs-3-2", "coding.multiply=sender", "packet.recirculations=3"],
  [
    "tofino2",
    16,
    "jerasure16-3-2",
    "coding.symbolBits=16",
    "coding.tableBytes=4",
    "coding.bitmatrixBytes=4",
    "workload.tasks=2",
  ],
]) {
  test(`[tofino] ${[profile, ...settings].join(" ")} assembles as predicted, and its P4Info accepts every write of a repair`, {
    skip,
  }, async (t) => {
    const out = temporaryDirectory();
    const run = await netec([
      "generate",
      "--profile",
      profile,
      ...settings.flatMap((setting) => ["--set", setting]),
      "--out",
      out,
      "--compile",
    ]);
    assert.equal(run.status, 0, run.stderr);
    const binary = readFileSync(join(out, "netec.tofino", "pipe", `${profile}.bin`));
    const [, predicted, actual] = /^ +all +(\d+) \/ (\d+) /m.exec(run.stdout);
    assert.ok(Math.abs(predicted / actual - 1) <= 0.1, run.stdout);

    // Check how the compiler allocated PHV containers, which running the source cannot show.
    const assembly = readAssembly(out);
    const [, container] = /^ +hdr\.shim\.origin_port: (\w+)/m.exec(assembly);
    assert.deepEqual(fieldsIn(assembly, container).sort(), ["hdr.shim.origin_port", "hdr.shim.padding"]);
    assert.equal(whyMiscompiled(assembly), undefined);

    // The embedded switch runs the same source, so its tables must match the compiler's, and both must match the plan.
    const program = await buildProgram("embedded", settings, [], profile);
    assert.ok(program.manifest.payloadBytes >= minPayloadBytes);
    const info = new P4Info(readFileSync(join(out, "netec.p4info.bin")));
    const tables = outline(info);
    assert.deepEqual(outline(new P4Info(program.p4info)), tables);
    for (const { name, size, keys, actions } of describeTables(loadProfile(profile, settings), program.manifest))
      assert.deepEqual([tables[name].size, tables[name].keys, tables[name].actions], [size, keys, actions]);
    assert.equal(info.counters.get("events").size, program.manifest.events.length);

    const written = new Set();
    const { write } = P4RuntimeClient.prototype;
    t.mock.method(P4RuntimeClient.prototype, "write", function (updates) {
      for (const { type, entity } of updates) {
        encodeEntity(info, entity, type === "delete");
        written.add(short(entity.table ?? "groups"));
      }
      return write.call(this, updates);
    });
    await withService(
      { switch: "embedded", links: "direct" },
      { hosts: 5, program, stallMs: 120_000 },
      async ({ controller }, roots) => {
        const stripe = new PlacedStripe(roots, { code, shards: encode(code, 2000) });
        assert.deepEqual(
          [(await repair(controller, stripe.request({ via: "switch" }))).error, stripe.outcome()],
          ["", "exact"],
        );
      },
    );
    assert.deepEqual(written, new Set([...Object.keys(tables), "groups"]));

    await t.test(
      "and is packed for Stratum",
      { skip: run.stderr.includes(BROKEN_PARSER_MESSAGE) && `SKIPPED: ${BROKEN_PARSER_MESSAGE}` },
      async () => {
        const { p4Name, bfruntimeInfo, profiles } = BfPipelineConfig.decode(
          (await readCompiledProgram(out)).deviceConfig,
        );
        const [{ profileName, context, pipeScope, ...rest }] = profiles;
        assert.deepEqual([p4Name, profiles.length, profileName, pipeScope], ["netec", 1, "pipe", [0, 1, 2, 3]]);
        assert.ok(binary.equals(rest.binary));
        const names = (json) => JSON.parse(Buffer.from(json)).tables.map(({ name }) => name);
        assert.ok(names(bfruntimeInfo).includes("pipe.NetecIngress.admission.senders"));
        // bf_switchd finds tables and counters in the context by their P4Info names, and crashes if a table is missing.
        const inContext = new Set(names(context));
        const missing = [...info.tables.all, ...info.counters.all].filter(({ name }) => !inContext.has(name));
        assert.deepEqual(missing, []);
      },
    );
  });
}

const SMALL = ["budget.stages=7", "budget.sramPerStage=600KB", "coding.multiply=sender"];

test("[tofino] a program that exceeds its budget fails, and cannot be loaded", { skip }, async () => {
  const plan = sizeProfile(loadProfile("tofino", SMALL));
  const out = temporaryDirectory();
  await generateProgram(plan, out);
  for (const [budget, message] of [
    [{ stages: 6 }, /over budget: it takes 7 stages, and the budget is 6/],
    [{ sramPerStage: 400_000 }, /over budget: stage 0 takes .* and the budget is 400 KB/],
  ]) {
    const tighter = { ...plan, profile: { ...plan.profile, budget: { ...plan.profile.budget, ...budget } } };
    await assert.rejects(compilePlan(tighter, out, undefined, { say() {}, warn() {} }), message);
    assert.equal(existsSync(join(out, "netec.stratum.bin")), false);
  }
});

test("[tofino] the manual's program shares the switch, and NetEC keeps to its stages", { skip }, async () => {
  const out = temporaryDirectory();
  await generateProgram(sizeProfile(loadProfile("tofino", SMALL)), out);
  const top = join(out, "netec.p4");
  writeFileSync(
    top,
    readFileSync(top, "utf8").replace(/^Pipeline\(.*/ms, codeBlock("docs/tofino.md", "Sharing a switch", "p4")),
  );
  await assemble(out, CHIPS.tofino);
  const assembly = readAssembly(out);
  const beyond = assembly.slice(assembly.indexOf("stage 7 ingress:"), assembly.indexOf("stage 0 egress:"));
  const placed = [...beyond.matchAll(/^ {2}\w+ (\S+) \d+:$/gm)].map(([, table]) => table);
  assert.deepEqual(
    placed.filter((table) => !table.includes("checksum_encode")),
    ["blocklist_0"],
  );
  const { tables } = new P4Info(readFileSync(join(out, "netec.p4info.bin")));
  assert.deepEqual([tables.get("senders").keys.length, tables.get("blocklist").size], [5, 4096]);
});
