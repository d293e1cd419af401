/** Two controllers on two mock switches that elect a primary as P4Runtime 1.3 specifies, which BMv2 does not. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Server, ServerCredentials, status } from "@grpc/grpc-js";
import { FabricContext } from "../../controlplane/api/fabric-context.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import * as messages from "../../controlplane/p4runtime/messages.js";
import { NetecSwitch } from "../../controlplane/switch/netec-switch.js";
import { fabricDocument } from "../../testbed/network/layout.js";
import { openLog } from "../../util/log.js";
import { Teardown, withTeardown } from "../../util/teardown.js";
import { until } from "../support/daemon.js";

/**
 * Starts a mock switch. Its primary is the client with the highest election ID ever seen, and it has none while that
 * client is disconnected.
 */
async function startMockSwitch(teardown) {
  const bids = new Map();
  let highestId = 0n;
  const announce = () => {
    const electionId = { high: highestId >> 64n, low: BigInt.asUintN(64, highestId) };
    const otherwise = [...bids.values()].includes(highestId) ? status.ALREADY_EXISTS : status.NOT_FOUND;
    for (const [stream, bid] of bids)
      stream.write({ arbitration: { electionId, status: { code: bid === highestId ? status.OK : otherwise } } });
  };
  const arbitrate = (stream) => {
    stream.on("cancelled", () => bids.delete(stream) && announce());
    stream.on("data", ({ arbitration: { electionId } }) => {
      const bid = (electionId.high << 64n) | electionId.low;
      if ([...bids.values()].includes(bid)) return stream.emit("error", { code: status.INVALID_ARGUMENT });
      bids.set(stream, bid);
      if (bid > highestId) highestId = bid;
      announce();
    });
  };
  const server = new Server();
  server.register(
    `${messages.SERVICE}/StreamChannel`,
    arbitrate,
    messages.StreamResponse.encode,
    messages.StreamRequest.decode,
    "bidi",
  );
  server.register(
    `${messages.SERVICE}/GetForwardingPipelineConfig`,
    (_, reply) => reply(null, {}),
    messages.Empty.encode,
    messages.Empty.decode,
    "unary",
  );
  const port = await new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (_, port) => resolve(port)),
  );
  teardown.add(() => server.forceShutdown());
  /** Simulates a brief disconnection after which the standby reconnected before the primary. */
  const favourStandby = () => {
    const [stream] = [...bids].find(([, bid]) => bid !== highestId);
    highestId += 1n << 20n;
    bids.set(stream, highestId);
    announce();
  };
  return { address: `127.0.0.1:${port}`, favourStandby, stop: () => server.forceShutdown() };
}

test("one controller ends up with every switch, whatever happens to the elections", (t) =>
  withTeardown(async (teardown) => {
    t.mock.method(NetecSwitch, "attach", async () => ({
      retryReleases() {},
      reconnect: async () => false,
      mirrors: { cleanUp() {}, loseAll() {} },
    }));
    const switches = [await startMockSwitch(teardown), await startMockSwitch(teardown)];
    const layout = { hostSwitches: [0], trunks: [[0, 1]] };
    const document = fabricDocument({
      layout,
      program: ".",
      agents: ["none"],
      switches: switches.map(({ address }) => address),
    });
    const fabric = await buildFabric(document, "fabric", async () => ({ manifest: {} }));
    const start = async (priority) => {
      const own = teardown.keep(new Teardown());
      const context = new FabricContext({ fabric, priority, security: {}, log: openLog("silent") }, own);
      await context.connect();
      const has = (...roles) =>
        until(roles.join(), () => [...context.switches.values()].map(({ role }) => role).join() === roles.join());
      return { context, has, stop: () => own.close() };
    };

    const first = await start(0);
    const second = await start(0);
    await second.has("standby", "standby");
    assert.deepEqual([first.context.isStandby, second.context.isStandby], [false, true]);

    const secondLink = [...first.context.switches.values()][1];
    switches[1].favourStandby();
    await until("the split", () => secondLink.role !== "primary" || undefined);
    await first.has("primary", "primary");
    await second.has("standby", "standby");
    await first.stop();
    await second.has("primary", "primary");

    // In the second round, the controller in charge has already had to outbid the election ID that priority 1 had
    // before.
    for (const _ of [0, 1]) {
      const favoured = await start(1);
      await favoured.has("primary", "primary");
      await favoured.stop();
      await second.has("primary", "primary");
    }

    const last = await start(0);
    switches[0].stop();
    await second.stop();
    await last.has("down", "primary");
    assert.equal(last.context.isStandby, false);
  }));
