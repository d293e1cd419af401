/** `stock` mode between unmodified Linux hosts. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { Duplex } from "node:stream";
import { test } from "node:test";
import { withoutEmbeddedNamespaces, withoutNamespaces, withoutTool } from "../support/availability.js";
import { buildProgram } from "../support/programs.js";
import { withWriter } from "../support/writes.js";

const MB = 1_000_000;
/** In bytes per second. The switches keep up with this rate, so they drop nothing themselves. */
const RATE = 1_250_000;
const noBmv2 = (await withoutNamespaces()) || withoutTool("nft");
const noEmbedded = await withoutEmbeddedNamespaces();
const assertMirrored = ({ mirrored, notices }) => assert.deepEqual([mirrored, notices], [true, []]);
const counterTotal = async (controller, event) =>
  (await controller.status()).switches.reduce((total, { counters }) => total + counters[event], 0);

/** Hides the program's counters from the controller, so that the guards must cope with loss for the whole block. */
function neverWithdrawn(program) {
  const mirror = { ...program.manifest.mirror, withdraws: false };
  return { ...program, manifest: { ...program.manifest, mirror } };
}

/** Makes a host's connections start `before` bytes short of the sequence number wrap, using Linux's TCP_REPAIR mode. */
function startNearWrap(side, before) {
  const REPAIR = 19;
  const QUEUE = 20;
  const SEQ = 21;
  const SEND_QUEUE = 2;
  const option = (name, value) =>
    `setsockopt-listen=6:${name}:x${Buffer.from(Uint32Array.of(value).buffer).toString("hex")}`;
  const options = [
    option(REPAIR, 1),
    option(QUEUE, SEND_QUEUE),
    option(SEQ, 2 ** 32 - before),
    option(REPAIR, 0),
    "reuseaddr",
    "nodelay",
  ];
  side.connect = async (from, to) => {
    const address = `TCP4:${to.ip}:${to.port},${options.join()},bind=${from.ip}:${from.port}`;
    const child = spawn("nsenter", [...(await side.nsenterArguments()), "socat", "-b65536", "-", address], {
      stdio: ["pipe", "pipe", "inherit"],
    });
    return Duplex.from({ readable: child.stdout, writable: child.stdin }).on("close", () => child.kill());
  };
}

/** Counts the segments from a host whose sequence numbers lie just before the wrap, and just after it. */
async function watchWrap(side) {
  const rules = "tcp sequence > 4294000000 counter; tcp sequence < 1000000 counter;";
  await side.run("nft", [`table ip wrap { chain out { type filter hook output priority 0; ${rules} }; }`]);
  return async () =>
    [...(await side.run("nft", ["list", "table", "ip", "wrap"])).matchAll(/packets (\d+)/g)].map(
      ([, count]) => count > 0,
    );
}

for (const [tag, on, profile, skip] of [
  ["bmv2", "bmv2", "bmv2", noBmv2],
  ["embedded", "embedded", "bmv2", noEmbedded],
  ["tna", "embedded", "tofino", noEmbedded],
]) {
  const program = () =>
    buildProgram(on, ["features.mirrorPipelines=4", ...(tag === "tna" ? ["workload.tasks=0"] : [])], [], profile);

  test(`[${tag}] mirrored writes on three-tier`, { skip }, async (t) =>
    withWriter(on, { program: await program(), cables: { rate: RATE } }, async ({ write, controller, wiring }) => {
      await t.test(
        "2 to 5 replicas are identical, and the switches save the predecessors from forwarding",
        async () => {
          for (const count of [2, 3, 4, 5]) assertMirrored(await write(MB + count, count));
          for (const event of ["mirrored", "answered", "clamped"])
            assert.ok((await counterTotal(controller, event)) > 0, event);
        },
      );

      await t.test("an empty block, and one of whole packets", async () => {
        for (const bytes of [0, 1, 2 * 65_536]) assertMirrored(await write(bytes, 3));
      });

      await t.test("fewer bytes pass between switches than with a plain chain", async () => {
        // The tree crosses 4 trunks, and a chain to 5 replicas crosses 10.
        const mirrored = await write(MB, 5);
        const chain = await write(MB, 5, { mirror: false });
        assert.ok(chain.crossings > 10 && mirrored.crossings < 0.75 * chain.crossings, `${mirrored.crossings}`);
      });

      await t.test("several at once; those that find the tables full are plain chains, with a notice", async () => {
        const reports = await Promise.all([3, 3, 4, 5, 2, 3].map((count) => write(MB / 2, count)));
        const plain = reports.filter(({ mirrored }) => !mirrored);
        assert.equal(plain.length, 2);
        for (const { notices } of plain)
          assert.match(notices.join(), /^not mirrored, so a plain chain: sc has no room/);
        for (const report of reports) if (report.mirrored) assertMirrored(report);
      });

      await t.test("the rules are removed in mid-block", async () => {
        let removed = null;
        const remove = async () => controller.removeMirror((await controller.status()).mirrors[0].id, false);
        const onProgress = (bytes) => {
          if (bytes > MB / 4) removed ??= remove();
        };
        assertMirrored(await write(3 * MB, 4, { onProgress }));
        assert.equal((await removed).state, "MIRROR_STATE_DRAINING");
      });

      await t.test("every hop's sequence numbers wrap", { skip: withoutTool("socat") }, async () => {
        const senders = wiring.hostNamespaces.slice(0, 3);
        const watches = await Promise.all(senders.map(watchWrap));
        for (const [index, side] of senders.entries()) startNearWrap(side, 200_000 * (index + 1));
        const before = await counterTotal(controller, "answered");
        assertMirrored(await write(MB, 3));
        for (const watch of watches) assert.deepEqual(await watch(), [true, true]);
        assert.ok((await counterTotal(controller, "answered")) > before);
      });
    }),
  );

  test(`[${tag}] replicas are identical at 1% loss on every link`, { skip }, async () =>
    withWriter(on, { program: neverWithdrawn(await program()), cables: { loss: 0.01 } }, async ({ write, wiring }) => {
      for (const count of on === "bmv2" ? [2, 3, 4, 5] : [3]) assertMirrored(await write(0.6 * MB, count));
      const [names, values] = readFileSync(`/proc/${await wiring.hostNamespaces[0].pid()}/net/snmp`, "utf8")
        .match(/^Tcp: .*/gm)
        .map((line) => line.split(" "));
      assert.ok(values[names.indexOf("RetransSegs")] > 0, "the links lost nothing");
    }),
  );
}
