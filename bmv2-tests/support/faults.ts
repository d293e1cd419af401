/** Puts faults into a deployment's namespaces and fabric file, and takes them out again. */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import type { Diagnosis } from "../../controlplane/diagnosis/findings.js";
import { HOST_INTERFACE, switchInterface } from "../../testbed/network/namespace-network.js";
import { at } from "../../util/arrays.js";
import { until } from "./daemon.js";
import type { Deployment } from "./deployment.js";

/** Sets a fault up, and returns the function that undoes it. */
export type Fault = (deployment: Deployment) => Promise<() => Promise<unknown>>;

/** The parts of a fabric file that tests get wrong. */
export interface FabricFile {
  switches: { deviceId?: number; program?: string }[];
  hosts: { mac: string; ip: string; agent: string }[];
  links: { from: string; to: string }[];
}

const namespaceOf = ({ network }: Deployment, host: number) => at(network.hostNamespaces, host);

/** Runs `work` while the faults are in place. */
export async function withFaults<T>(
  deployment: Deployment,
  faults: readonly Fault[],
  work: () => Promise<T>,
): Promise<T> {
  const cures: (() => Promise<unknown>)[] = [];
  try {
    for (const fault of faults) cures.unshift(await fault(deployment));
    return await work();
  } finally {
    for (const cure of cures) await cure();
    // A host remembers for a while that an address did not answer.
    await Promise.all(deployment.network.hostNamespaces.map((host) => host.run("ip", ["neighbour", "flush", "all"])));
  }
}

export function offloadOn(host: number): Fault {
  return async (deployment) => {
    const set = (state: string) =>
      namespaceOf(deployment, host).run("ethtool", ["--offload", HOST_INTERFACE, "tx", state]);
    await set("on");
    return () => set("off");
  };
}

export function hostMtu(host: number, mtu: number): Fault {
  return async (deployment) => {
    const set = (bytes: number) =>
      namespaceOf(deployment, host).run("ip", ["link", "set", HOST_INTERFACE, "mtu", bytes]);
    await set(mtu);
    return () => set(1500);
  };
}

/** Changes a setting of the switch's end of a host's link, with the words that `ip link set` takes. */
export function switchPort(host: number, faulty: string, sound: string): Fault {
  return async ({ network }) => {
    const set = (words: string) =>
      network.switchNamespace.run("ip", ["link", "set", switchInterface(host + 1), ...words.split(" ")]);
    await set(faulty);
    return () => set(sound);
  };
}

/** Adds nftables rules to a host's `input` or `output` hook. */
export function firewall(host: number, hook: "input" | "output", rules: string): Fault {
  return async (deployment) => {
    const namespace = namespaceOf(deployment, host);
    await namespace.run("nft", [
      `table inet fault { chain ${hook} { type filter hook ${hook} priority 0; ${rules}; }; }`,
    ]);
    return () => namespace.run("nft", ["delete table inet fault"]);
  };
}

async function restartController(deployment: Deployment, fabric: string): Promise<void> {
  await deployment.controller.daemon.close("SIGTERM");
  writeFileSync(deployment.fabricFile, fabric);
  deployment.controller = await deployment.startController("controller");
  await until("the switches", async () => {
    const { switches } = await deployment.client.status();
    return switches.every(({ role, permanentError }) => role === "primary" || role === "ordinary" || permanentError);
  });
}

/** Restarts the controller with an edited fabric file. */
export function wrongFabric(edit: (fabric: FabricFile) => void): Fault {
  return async (deployment) => {
    const original = readFileSync(deployment.fabricFile, "utf8");
    const fabric = JSON.parse(original);
    edit(fabric);
    await restartController(deployment, JSON.stringify(fabric));
    return () => restartController(deployment, original);
  };
}

/** Checks that a diagnosis has exactly these findings. Each is its cause, whom it names, and patterns for its words. */
export function assertFindings(
  diagnosis: Diagnosis,
  ...expected: (readonly [cause: string, names: string, problem: RegExp, cure: RegExp])[]
): void {
  const { findings } = diagnosis;
  assert.deepEqual(
    findings.map(({ cause, hosts, switches }) => [cause, [...hosts, ...switches].join()]),
    expected.map(([cause, names]) => [cause, names]),
    JSON.stringify(diagnosis),
  );
  for (const [index, [, , problem, cure]] of expected.entries()) {
    assert.match(at(findings, index).problem, problem);
    assert.match(at(findings, index).cure, cure);
  }
}
