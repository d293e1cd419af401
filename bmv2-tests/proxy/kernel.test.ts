/** Repairs over TCP between unmodified Linux hosts. */
import assert from "node:assert/strict";
import { execFile, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { portOf } from "../../agent/transport/tcp/stack.js";
import { limitRate } from "../../testbed/network/cables.js";
import { range } from "../../util/arrays.js";
import { withoutEmbeddedNamespaces, withoutNamespaces, withoutTool } from "../support/availability.js";
import { temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { recordsOf, withProxy, wrapAfter } from "../support/proxy.js";
import { withService } from "../support/service.js";
import { encode, PlacedStripe, repair, startRepair } from "../support/stripes.js";

const CODE = "hdfs-rs-3-2";
const noBmv2 = (await withoutNamespaces()) || withoutTool("nft");
const noEmbedded = await withoutEmbeddedNamespaces();
const withoutPython = spawnSync("python3", ["--version"]).status !== 0 && "SKIPPED: PATH lacks python3";
const OVER_TCP = { via: "switch", transport: "tcp" };
const service = (on, options, work) =>
  withService(
    { switch: on, links: "namespaces" },
    { hosts: 5, settings: ["features.tcpProxy=true"], stallMs: 60_000, ...options },
    work,
  );

async function assertRebuilds({ controller }, roots, shards, changes) {
  const stripe = new PlacedStripe(roots, { code: CODE, shards });
  const { error, setbacks, via, confirmed } = await repair(controller, stripe.request({ ...OVER_TCP, ...changes }));
  // Empty survivors confirm nothing.
  assert.deepEqual(
    [error, setbacks, via, confirmed, stripe.outcome()],
    ["", [], changes?.via ?? "switch", shards[0].length > 0, "exact"],
  );
}

/**
 * Installs an nftables rule on a host's input while `work` runs, and returns the packet count of each of its counters.
 */
async function countMatches(side, rule, work) {
  await side.run("nft", [`table ip probe { chain in { type filter hook input priority 0; ${rule}; }; }`]);
  await work();
  const table = await side.run("nft", ["list", "table", "ip", "probe"]);
  await side.run("nft", ["delete", "table", "ip", "probe"]);
  return [...table.matchAll(/counter packets (\d+)/g)].map(([, count]) => Number(count));
}

/**
 * Rebuilds shard 0 from shards 1 to 3 through the proxy, with the test's own sockets in place of agents. `serve` gets
 * each sender's socket and records.
 */
async function repairByHand({ controller, hosts }, shards, serve, read) {
  const servers = await Promise.all([1, 2, 3].map((host) => hosts[host].tcp.listen(hosts[host].ip)));
  const senders = servers.map((server, index) => ({
    shard: index + 1,
    host: `node${index + 1}`,
    port: portOf(server),
  }));
  const sockets = [];
  await withProxy(
    controller,
    { codeName: CODE, lost: 0, receiver: "node0", senders },
    async ({ ip, port, payloadBytes }) => {
      for (const [index, server] of servers.entries())
        server.once("connection", (socket) => {
          sockets.push(socket.on("error", () => {}));
          serve(socket, recordsOf(shards[index + 1], payloadBytes), index);
        });
      const socket = await hosts[0].tcp.connect({ ip: hosts[0].ip, port: 0 }, { ip, port });
      sockets.push(socket);
      await read(socket, Buffer.concat(recordsOf(shards[0], payloadBytes)));
    },
  ).finally(() => {
    for (const server of servers) server.close();
    for (const socket of sockets) socket.destroy();
  });
}

for (const [on, skip] of [
  ["bmv2", noBmv2],
  ["embedded", noEmbedded],
]) {
  test(`[${on}] repairs over TCP`, { skip }, (t) =>
    service(on, {}, async (testbed, roots) => {
      const { controller, wiring, agents } = testbed;
      const { hostNamespaces, switchNamespace } = wiring;
      const shards = encode(CODE, 300_001);

      await t.test("by every route, of any length, and as a read", async () => {
        for (const via of ["switch", "chain", "host"])
          for (const bytes of [0, 1, 1452, 300_001]) await assertRebuilds(testbed, roots, encode(CODE, bytes), { via });
        const { shard } = new PlacedStripe(roots, { code: CODE, shards }).request(OVER_TCP);
        const chunks = [];
        for await (const { data } of controller.read({ shard, offset: 1001, bytes: 200_000 })) chunks.push(data);
        assert.ok(Buffer.concat(chunks).equals(shards[0].subarray(1001, 201_001)));
      });

      await t.test("16 at once, beside some over UDP", () =>
        Promise.all(
          range(20).map((seed) =>
            assertRebuilds(testbed, roots, encode(CODE, 200_000, seed), seed < 16 ? {} : { transport: "udp" }),
          ),
        ),
      );

      for (const [what, flags, host] of [
        ["SYN", "syn", 2],
        ["SYN-ACK", "syn | ack", 0],
        ["FIN", "fin | ack", 0],
      ]) {
        await t.test(`a ${what} from the switch is lost`, async () => {
          const rule = `tcp flags & (syn | fin | ack) == ${flags} limit rate 1/hour burst 1 packets counter drop`;
          assert.deepEqual(
            await countMatches(hostNamespaces[host], rule, () => assertRebuilds(testbed, roots, shards)),
            [1],
          );
        });
      }

      await t.test("a SYN, SYN-ACK or FIN toward the switch is lost", async () => {
        for (const [flags, host] of [
          ["syn", 0],
          ["syn | ack", 1],
          ["fin | ack", 3],
        ]) {
          // The sending kernel would notice a drop, so the frame is redirected to an unused address instead.
          const rule = `tcp flags & (syn | fin | ack) == ${flags} limit rate 1/hour burst 1 packets counter ether daddr set 02:00:00:00:aa:aa ip daddr set 198.18.0.200`;
          await hostNamespaces[host].run("nft", [
            `table netdev probe { chain out { type filter hook egress device eth0 priority 0; ${rule}; }; }`,
          ]);
          await assertRebuilds(testbed, roots, shards);
          assert.match(await hostNamespaces[host].run("nft", ["list", "ruleset"]), /counter packets 1 /);
          await hostNamespaces[host].run("nft", ["flush", "ruleset"]);
        }
      });

      await t.test("the receiver's sequence numbers wrap", async (t) => {
        wrapAfter(t, 100_000);
        const rule = "tcp sequence > 4294000000 counter; tcp sequence < 1000000 counter";
        const counts = await countMatches(hostNamespaces[0], rule, () => assertRebuilds(testbed, roots, shards));
        assert.ok(
          counts.every((count) => count > 50),
          `${counts}`,
        );
      });

      await t.test("a receiver stops reading until the senders' window has closed, and the window update is lost", () =>
        repairByHand(
          testbed,
          encode(CODE, 3_000_000),
          (socket, records) => socket.end(Buffer.concat(records)),
          async (socket, expected) => {
            const closed = async () =>
              /counter packets [1-9]/.test(await hostNamespaces[1].run("nft", ["list", "ruleset"]));
            await countMatches(hostNamespaces[1], "tcp window 0 counter", async () => {
              await until("the window to close", closed);
              await sleep(500);
            });
            const lost = "tcp window != 0 limit rate 1/hour burst 3 packets counter drop";
            await countMatches(hostNamespaces[1], lost, async () => assert.ok((await buffer(socket)).equals(expected)));
          },
        ),
      );

      for (const [what, misbehave] of [
        ["resets", (socket) => socket.resetAndDestroy()],
        ["ends early", (socket) => socket.end()],
        [
          "sends misaligned segments",
          async (socket, rest) => {
            socket.setNoDelay().write(rest.subarray(0, 100));
            await sleep(100);
            socket.end(rest.subarray(100));
          },
        ],
      ]) {
        await t.test(`a sender that ${what} causes a reset of the receiver, with no wrong byte`, async () => {
          const good = 40;
          let injectFault = null;
          const serve = (socket, records, index) => {
            if (index > 0) return socket.end(Buffer.concat(records));
            socket.write(Buffer.concat(records.slice(0, good)));
            injectFault = () => misbehave(socket, Buffer.concat(records.slice(good)));
          };
          await repairByHand(testbed, shards, serve, async (socket, expected) => {
            let got = Buffer.alloc(0);
            socket.resume().on("data", (bytes) => {
              got = Buffer.concat([got, bytes]);
              if (got.length === good * 1460) injectFault();
            });
            assert.equal((await once(socket, "error"))[0].code, "ECONNRESET");
            assert.ok(got.equals(expected.subarray(0, good * 1460)));
          });
        });
      }

      await t.test("a sender and a receiver in Python, written from the manual", { skip: withoutPython }, async () => {
        const stripe = new PlacedStripe(roots, { code: CODE, shards });
        const python = async (host, script, ...args) => {
          const command = [
            ...(await hostNamespaces[host].nsenterArguments()),
            "python3",
            fileURLToPath(new URL(script, import.meta.url)),
            ...args,
          ];
          return { run: promisify(execFile)("nsenter", command.map(String), { timeout: 120_000 }) };
        };
        const senders = [1, 2, 3].map((shard) => ({ shard, host: `node${shard}`, port: 7000 }));
        await withProxy(
          controller,
          { codeName: CODE, lost: 0, receiver: "node0", senders },
          async ({ ip, port, payloadBytes }) => {
            const runs = [];
            for (const { shard } of senders) {
              const { run } = await python(
                shard,
                "sender.py",
                testbed.hosts[shard].ip,
                7000,
                stripe.file(shard),
                300_001,
                payloadBytes,
              );
              await Promise.race([run, once(run.child.stdout, "data")]);
              runs.push(run);
            }
            const out = join(temporaryDirectory(), "shard");
            await (await python(0, "receiver.py", ip, port, out, 300_001, payloadBytes)).run;
            assert.ok(readFileSync(out).equals(shards[0]));
            for (const { stdout } of await Promise.all(runs)) assert.match(stdout, /^listening\nrebuild, please\n/);
          },
        );
      });

      await t.test("one sender is throttled, and the others slow down to its rate", async () => {
        await limitRate({ namespace: hostNamespaces[2], name: "eth0" }, 250_000, 1500);
        const sent = async () =>
          (await switchNamespace.receivedBytes())
            .filter(({ name }) => /^port[234]$/.test(name))
            .sort((a, b) => a.name.localeCompare(b.name));
        const before = await sent();
        const stripe = new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 1_000_000) });
        const { ended } = await startRepair(controller, stripe.request(OVER_TCP));
        const [first, slow, last] = await until("half of it", async () => {
          const bytes = (await sent()).map(({ bytes }, index) => bytes - before[index].bytes);
          return bytes[1] > 500_000 && bytes;
        });
        // The window is 35 records, and some may have been sent twice.
        for (const fast of [first, last]) assert.ok(Math.abs(fast - slow) < 150_000, `${fast} against ${slow}`);
        assert.deepEqual([(await ended).setbacks, stripe.outcome()], [[], "exact"]);
      });

      await t.test("a sender's agent stops, and a spare replaces it", async () => {
        const stripe = new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 1_000_000) });
        const { ended } = await startRepair(controller, stripe.request(OVER_TCP));
        await agents[2].close();
        const { survivors, via } = await ended;
        assert.deepEqual([survivors, via, stripe.outcome()], [[1, 3, 4], "switch", "exact"]);
      });
    }),
  );

  test(`[${on}] a survivor that TCP cannot reach is named by the diagnosis, and a spare replaces it`, { skip }, () =>
    service(on, { stallMs: 3000 }, async ({ controller, wiring }, roots) => {
      await wiring.hostNamespaces[1].run("nft", [
        "table ip deaf { chain in { type filter hook input priority 0; drop; }; }",
      ]);
      const stripe = new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 100_000) });
      const { survivors, setbacks } = await repair(controller, stripe.request({ transport: "tcp" }));
      assert.deepEqual([survivors.toSorted(), stripe.outcome()], [[2, 3, 4], "exact"]);
      assert.match(setbacks.at(-1).reason, /\[diagnosis: node1: /);
    }),
  );

  test(`[${on}] a repair falls back to a chain if the senders' MTU is too small for a record`, { skip }, () =>
    service(on, {}, async ({ controller, wiring }, roots) => {
      for (const side of wiring.hostNamespaces.slice(1)) await side.run("ip", ["link", "set", "eth0", "mtu", 1400]);
      const stripe = new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 100_000) });
      const { via, setbacks } = await repair(controller, stripe.request({ transport: "tcp" }));
      assert.deepEqual([via, stripe.outcome()], ["chain", "exact"]);
      assert.match(
        setbacks.map(({ reason }) => reason).join("\n"),
        /^.*broke \(ECONNRESET\).*trying again\n.*using a chain instead$/,
      );
      assert.equal((await controller.status()).switches[0].counters.misaligned, 2);
    }),
  );
}

for (const loss of [0, 0.01]) {
  test(`[bmv2] a 32 MB shard over TCP, at ${100 * loss}% loss on every link`, { skip: noBmv2 }, () =>
    service("bmv2", { cables: { loss } }, (testbed, roots) => assertRebuilds(testbed, roots, encode(CODE, 32_000_000))),
  );
}
