/** The connector, the controller and the agents carry out HDFS commands, on volumes that need no Hadoop. */
import assert from "node:assert/strict";
import { existsSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { PassThrough } from "node:stream";
import { test } from "node:test";
import { ControllerClient } from "../../client/client.js";
import { runConnector } from "../../client/hdfs-connector.js";
import { viaName } from "../../controlplane/api/enums.js";
import { findDataNodeHost } from "../../controlplane/fabric/datanodes.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { parseAddress } from "../../protocol/addresses.js";
import { attachmentAt } from "../../testbed/network/layout.js";
import { range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { flipBit, GROUP_ID, POOL, STAMP, storeBlock } from "../support/hdfs-blocks.js";
import { parityByDefinition } from "../support/reference-codes.js";
import { withService } from "../support/service.js";

const CELL_BYTES = 1024;
const HOSTS = 6;
const RECEIVER = 5;
const RS = { codec: "rs", dataUnits: 3, parityUnits: 2, cellBytes: CELL_BYTES };
const XOR = { codec: "xor", dataUnits: 2, parityUnits: 1, cellBytes: CELL_BYTES };

const datanodeOf = (host) => ({ ip: attachmentAt(host + 1).ip, hostName: `dn${host}.example` });

/** Deals a file's cells to the data blocks, and adds the parity blocks. */
function encodeGroup({ codec, dataUnits }, bytes) {
  const file = randomBytes(seededRandom(bytes), bytes);
  const cells = range(Math.ceil(bytes / CELL_BYTES)).map((n) => file.subarray(n * CELL_BYTES, (n + 1) * CELL_BYTES));
  const data = range(dataUnits).map((index) => Buffer.concat(cells.filter((_, cell) => cell % dataUnits === index)));
  const padded = data.map((block) => Buffer.concat([block], data[0].length));
  if (codec === "rs") return [...data, ...parityByDefinition("hdfs-rs-3-2", padded)];
  return [...data, padded[0].map((byte, position) => byte ^ padded[1][position])];
}

/** Sends one request to a connector, and returns its answer. */
async function ask(address, request, via = "auto") {
  const input = new PassThrough();
  const connect = async () => new ControllerClient(parseAddress(address, 0), {});
  let answer: string | undefined;
  const writeLine = (line) => {
    answer = line;
    input.end();
  };
  const running = runConnector(createInterface(input), writeLine, { connect, route: { via: viaName(via) } });
  input.write(`${JSON.stringify(request)}\n`);
  await running;
  return JSON.parse(answer);
}

/** Runs `work` with a function that stores a block group, with block n on host n, and describes its reconstruction. */
function withVolumes(work) {
  const volumes = range(HOSTS).map(temporaryDirectory);
  const options = { hosts: HOSTS, hdfsVolumes: volumes.map((volume) => [volume]) };
  return withService({ switch: "embedded", links: "direct" }, options, ({ controller }, roots) => {
    let commands = 0;
    return work(({ policy = RS, bytes = 10_000, lost = [0], format }) => {
      const blocks = encodeGroup(policy, bytes);
      const live = range(blocks.length).filter((index) => blocks[index].length > 0 && !lost.includes(index));
      const files = Object.fromEntries(live.map((n) => [n, storeBlock(volumes[n], n, blocks[n], format)]));
      const request = {
        version: 1,
        id: `${++commands}`,
        timeoutMs: 60_000,
        blockPool: POOL,
        blockGroupId: `${GROUP_ID}`,
        generationStamp: `${STAMP}`,
        blockGroupBytes: bytes,
        policy,
        sources: live.map((index) => ({ index, datanode: datanodeOf(index) })),
        lost,
        receiver: datanodeOf(RECEIVER),
        directory: `staging/${commands}`,
      };
      mkdirSync(join(roots[RECEIVER], request.directory), { recursive: true });
      writeFileSync(join(roots[RECEIVER], request.directory, "waiting"), "");
      const outcomeOf = (index) => {
        const path = join(roots[RECEIVER], request.directory, `blk_${GROUP_ID + BigInt(index)}`);
        if (!existsSync(path)) return "absent";
        return readFileSync(path).equals(blocks[index]) ? "exact" : "WRONG";
      };
      return {
        files,
        request,
        run: (via, changes) => ask(controller.address, { ...request, ...changes }, via),
        outcomes: () => lost.map(outcomeOf),
      };
    });
  });
}

test("any one or two blocks of a group of any length come back, over every route", () =>
  withVolumes(async (place) => {
    let turn = 0;
    for (const policy of [RS, XOR]) {
      for (const bytes of [1, 1024, 1025, 2500, 3072, 3073, 4500, 6144]) {
        const stored = encodeGroup(policy, bytes).flatMap((block, index) => (block.length > 0 ? index : []));
        const pairs = stored.flatMap((first) => stored.filter((second) => second > first).map((n) => [first, n]));
        for (const lost of [...stored.map((index) => [index]), ...(policy === RS ? pairs : [])]) {
          const via = ["switch", "chain", "host"][turn++ % 3];
          const command = place({ policy, bytes, lost });
          const { error, blocks, corruptSources } = await command.run(via);
          assert.deepEqual(
            [error, corruptSources, blocks.map((block) => [block.index, block.via]), command.outcomes()],
            [undefined, [], lost.map((index) => [index, via]), lost.map(() => "exact")],
            `${policy.codec}, ${bytes} B, lost ${lost}, via ${via}`,
          );
        }
      }
    }
  }));

test("the answer gives the survivors' kind of checksum", () =>
  withVolumes(async (place) => {
    const { blocks } = await place({ format: { type: "CRC32", chunkBytes: 256 } }).run();
    assert.deepEqual([blocks[0].checksumType, blocks[0].bytesPerChecksum], ["CRC32", 256]);
  }));

test("a corrupt survivor is passed over and reported, on every route and in any role", () =>
  withVolumes(async (place) => {
    for (const via of ["switch", "chain", "host"]) {
      for (const index of [1, 2, 3, 4]) {
        const command = place({});
        flipBit(command.files[index].dataFile, 2000);
        const { error, corruptSources } = await command.run(via);
        assert.deepEqual([error, corruptSources, command.outcomes()], [undefined, [index - 1], ["exact"]]);
      }
    }
  }));

test("with no spare, a corrupt survivor is reported once, and nothing is stored", () =>
  withVolumes(async (place) => {
    for (const via of ["switch", "chain", "host"]) {
      const command = place({ lost: [0, 4] });
      flipBit(command.files[2].dataFile, 2000);
      const { error, blocks, corruptSources } = await command.run(via);
      assert.match(error, /too few survivors.* does not match its checksums/);
      assert.deepEqual([blocks, corruptSources, command.outcomes()], [[], [1], ["absent", "absent"]]);
    }
  }));

test("a survivor that is cut short is never padded with zeros, and is not called corrupt", () =>
  withVolumes(async (place) => {
    for (const [lost, outcomes] of [
      [[0], ["exact"]],
      [
        [0, 4],
        ["absent", "absent"],
      ],
    ]) {
      const command = place({ lost });
      truncateSync(command.files[2].dataFile, 2048);
      truncateSync(command.files[2].metaFile, 7 + 4 * 4);
      assert.deepEqual([(await command.run()).corruptSources, command.outcomes()], [[], outcomes]);
    }
  }));

test("sources that are repeated, empty or outside the fabric are left out, and positions still count them", () =>
  withVolumes(async (place) => {
    const command = place({ bytes: 2000 });
    const stranger = { ip: "192.0.2.99", hostName: "stranger" };
    const sources = [
      { index: 1, datanode: stranger },
      { index: 2, datanode: datanodeOf(2) },
      ...command.request.sources,
      { index: 3, datanode: datanodeOf(0) },
    ];
    flipBit(command.files[1].dataFile, 0);
    const { error, corruptSources } = await command.run("auto", { sources });
    assert.deepEqual([error, corruptSources, command.outcomes()], [undefined, [2], ["exact"]]);
  }));

test("a request that cannot be carried out gets one error that names the cause", () =>
  withVolumes(async (place) => {
    const command = place({});
    for (const [changes, message] of [
      [{ version: 2 }, /reads version 1/],
      [{ policy: { ...RS, codec: "rs-legacy" } }, /no code for the codec "rs-legacy"/],
      [{ policy: { ...RS, dataUnits: 15 } }, /at most 16 blocks/],
      [{ blockPool: "../x" }, /a block pool's ID is like/],
      [{ blockGroupId: "9223372036854775808" }, /signed 64-bit number/],
      [{ blockGroupId: `${GROUP_ID + 1n}` }, /the ID of an internal block/],
      [{ generationStamp: "1002" }, /too few survivors.*no volume has this block/],
      [{ blockGroupBytes: 20_000 }, /too few survivors.*HDFS expects/],
      [{ lost: [] }, /no lost block/],
      [{ lost: [0, 0] }, /lost twice/],
      [{ lost: [1] }, /both lost and a source/],
      [{ lost: [5] }, /there is no shard 5/],
      [{ lost: [2], sources: [], blockGroupBytes: 10 }, /has no block 2/],
      [{ receiver: datanodeOf(0) }, /the agent of node0 does not find the DataNode's directory/],
      [{ directory: "../out" }, /could lead out of the agent's root/],
      [{ receiver: { ip: "192.0.2.99", hostName: "x" } }, /no agent for the DataNode "x" at "192.0.2.99"/],
    ]) {
      const { id, error, blocks } = await command.run("auto", changes);
      assert.match(error, message);
      assert.deepEqual([id, blocks, command.outcomes()], [command.request.id, [], ["absent"]]);
    }
  }));

test("the connector ends with an error if its input is not the plugin's", async () => {
  const connector = netec(["hdfs-connector", "--controller", `unix:${temporaryDirectory()}/absent`]);
  connector.child.stdin.end("hello\n");
  const { status, stderr } = await connector;
  assert.deepEqual([status, stderr], [2, "netec: the plugin's request is not a line of JSON\n"]);
});

test("a fabric file maps DataNodes to hosts by a key, an address or a name", async () => {
  const fabricOf = (...datanodes) => {
    const hosts = datanodes.map((datanode, host) => ({ name: `h${host}`, ip: `192.0.2.${host + 1}`, datanode }));
    const links = hosts.map(({ name }) => ({ from: name, to: "tor" }));
    return buildFabric({ version: 1, switches: [{ name: "tor" }], hosts, links }, "fabric.yaml");
  };
  const hosts = [...(await fabricOf(undefined, "198.51.100.2", "DN3.example")).hosts.values()];
  for (const [ip, hostName, expected] of [
    ["192.0.2.1", "other", "h0"],
    ["198.51.100.9", "H0", "h0"],
    ["198.51.100.2", "h0", "h1"],
    ["192.0.2.1", "dn3.example", "h2"],
    ["192.0.2.2", "h1", undefined],
  ])
    assert.equal(findDataNodeHost(hosts, { ip, hostName })?.name, expected);
  await assert.rejects(fabricOf("a", "A"), /hosts.1.datanode: the DataNode a is used twice/);
  await assert.rejects(fabricOf("192.0.2.1:9866"), /hosts.0.datanode: .* with no port/);
});
