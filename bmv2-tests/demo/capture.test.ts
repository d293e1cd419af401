/** Packet captures of the demo, checked by tshark, which shares no code with netec. */
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { randomBytes, seededRandom } from "../../util/random.js";
import { withoutEmbeddedNamespaces } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { onEachSwitch } from "../support/each-switch.js";

const withoutTshark = spawnSync("tshark", ["--version"]).status !== 0 && "SKIPPED: PATH lacks tshark";
const FIELDS = [
  "ip.checksum.status",
  "udp.checksum.status",
  "netec.kind",
  "netec.seq",
  "netec.payload",
  "netec.window",
];
const GOOD = "1";

onEachSwitch(
  "tshark decodes a recorded run with the dissector, and finds the shard in it",
  async (on) => {
    const directory = temporaryDirectory();
    const shard = randomBytes(seededRandom(1), 10 * 1452);
    // With one data shard, XOR parity is a copy.
    writeFileSync(join(directory, "shard-1"), shard);
    assert.equal((await netec(["generate", "--out", directory])).status, 0);
    for (const [via, kind] of [
      ["switch", "2"],
      ["host", "1"],
    ]) {
      const pcap = join(directory, `${via}.pcap`);
      const demo = await netec([
        "demo",
        "--switch",
        on,
        "--via",
        via,
        "--stripe",
        directory,
        "--code",
        "xor-1-1",
        "--lost",
        0,
        "--out",
        directory,
        "--pcap",
        pcap,
      ]);
      assert.equal(demo.status, 0, demo.stderr);
      const options = [
        "-n",
        "-X",
        `lua_script:${join(directory, "netec.lua")}`,
        "-o",
        "ip.check_checksum:TRUE",
        "-o",
        "udp.check_checksum:TRUE",
        "-o",
        "udp.try_heuristic_first:TRUE",
      ];
      const rows = execFileSync(
        "tshark",
        [...options, "-r", pcap, "-T", "fields", ...FIELDS.flatMap((field) => ["-e", field])],
        { encoding: "utf8", stdio: "pipe" },
      )
        .split("\n")
        .slice(0, -1)
        .map((line) => line.split("\t"));
      for (const row of rows) assert.match(row.slice(0, 3).join(), new RegExp(`^${GOOD},${GOOD},[123]$`));
      const payloads = Object.fromEntries(rows.filter((row) => row[2] === kind).map((row) => [row[3], row[4]]));
      assert.equal(Object.values(payloads).join(""), shard.toString("hex"));
      assert.ok(Number(rows[0][5]) > 0, "the run starts with an ACK that opens the window");
      assert.deepEqual(readFileSync(join(directory, "shard-0")), shard);
    }
  },
  withoutTshark,
);

onEachSwitch(
  "tshark finds every checksum good in a repair over TCP, with loss",
  async (on) => {
    const pcap = join(temporaryDirectory(), "tcp.pcap");
    const demo = await netec([
      "demo",
      "--switch",
      on,
      "--via",
      "switch",
      "--transport",
      "tcp",
      "--code",
      "rs-2-1",
      "--loss",
      "1%",
      "--pcap",
      pcap,
    ]);
    assert.equal(demo.status, 0, demo.stderr);
    const fields = ["ip.checksum.status", "tcp.checksum.status", "tcp.flags", "tcp.options.sack_le"].flatMap(
      (field) => ["-e", field],
    );
    const checks = ["ip", "tcp"].flatMap((protocol) => ["-o", `${protocol}.check_checksum:TRUE`]);
    const rows = execFileSync(
      "tshark",
      ["-n", ...checks, "-r", pcap, "-Y", "tcp && ip.src == 198.18.0.254", "-T", "fields", ...fields],
      { encoding: "utf8", stdio: "pipe" },
    )
      .split("\n")
      .slice(0, -1)
      .map((line) => line.split("\t"));
    assert.deepEqual(
      rows.filter(([ip, tcp]) => ip !== GOOD || tcp !== GOOD),
      [],
    );
    assert.ok(rows.length > 700 && rows.some((row) => row[3]), "the capture has the results, and selective ACKs");
    assert.ok(
      [0x02, 0x12].every((flags) => rows.some((row) => Number(row[2]) === flags)),
      "the capture has the handshake",
    );
  },
  withoutTshark || (await withoutEmbeddedNamespaces()),
);
