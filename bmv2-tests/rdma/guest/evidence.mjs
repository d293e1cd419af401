// The measurement of CPU time, and the scenarios whose traces soft-roce.test.ts examines after the guest has gone.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { assertSame, freshBytes, MIB, ON_EXT4 } from "./cluster.mjs";
import { BRIDGE } from "./network.mjs";

const ROUNDS = 3;

export const evidence = {
  async "the agent spends under a tenth of the CPU on a read that it does over TCP"(cluster) {
    const data = freshBytes(32 * MIB);
    const list = await cluster.writeTo(["d"], "measured", data, "tcp");
    const measure = async (transport) => {
      const before = cluster.agents.d.cpuSeconds;
      assertSame(await cluster.read(list, transport), data);
      return cluster.agents.d.cpuSeconds - before;
    };
    const cold = await measure("rdma");
    const seconds = { rdma: [], tcp: [] };
    for (let round = 0; round < ROUNDS; round++) {
      for (const transport of ["tcp", "rdma"]) seconds[transport].push(await measure(transport));
    }
    const [rdma, tcp] = [seconds.rdma, seconds.tcp].map((samples) => samples.sort((a, b) => a - b)[1]);
    const share = (part) => `${((100 * part) / tcp).toFixed(1)}%`;
    const remark = `of TCP's ${tcp.toFixed(2)} s, a block in memory takes ${share(rdma)}, and a cold one ${share(cold)}`;
    assert.ok(rdma < tcp / 10, remark);
    return remark;
  },

  async "a write and a read are captured"(cluster) {
    const data = freshBytes(MIB + 5000);
    const dumpcap = spawn("dumpcap", ["-q", "-i", BRIDGE, "-B", "64", "-w", "/run/tmp/capture.pcapng"]);
    const ended = once(dumpcap, "close");
    for await (const line of createInterface(dumpcap.stderr)) if (line.startsWith("File:")) break;
    dumpcap.stderr.resume();
    const list = await cluster.writeTo(ON_EXT4, "captured", data, "rdma");
    assertSame(await cluster.read(list, "rdma"), data);
    // The kernel hands dumpcap its last packets only after a timeout.
    await sleep(2000);
    dumpcap.kill("SIGINT");
    await ended;
    copyFileSync("/run/tmp/capture.pcapng", "/run/results/capture.pcapng");
    writeFileSync("/run/results/captured", data);
  },

  async "a block is written just before the power is cut"(cluster) {
    const data = freshBytes(MIB + 1);
    writeFileSync("/run/results/last", data);
    await cluster.writeTo(ON_EXT4, "new/last", data, "rdma");
  },
};
