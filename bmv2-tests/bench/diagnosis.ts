/** How long a user waits to be told of a fault, with the default timeout, on links with no rate limit. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { at, range } from "../../util/arrays.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { Deployment } from "../support/deployment.js";
import { type Fault, firewall, hostMtu, offloadOn, withFaults } from "../support/faults.js";
import { encode, PlacedStripe } from "../support/stripes.js";
import { randomBlock } from "../support/writes.js";
import { millisecondsOf, type Row } from "./measure.js";

const HOSTS = 5;
const DEFAULT_TIMEOUT_SECONDS = 10;

export function diagnosis(): Promise<Row[]> {
  return Deployment.run({ hosts: HOSTS }, async (deployment) => {
    const rows: Row[] = [];
    const onFirstHost = ["nsenter", ...(await at(deployment.network.hostNamespaces, 0).nsenterArguments())];
    const time = (what: string, faults: Fault[], args: (string | number)[], says: RegExp, maxRatio: number) =>
      withFaults(deployment, faults, async () => {
        const milliseconds = await millisecondsOf(async () => {
          const { stdout, stderr } = await netec(
            [...args, "--controller", deployment.controller.address],
            {},
            onFirstHost,
          );
          assert.match(stdout + stderr, says);
        });
        rows.push({ what, measured: milliseconds / 1000, baseline: DEFAULT_TIMEOUT_SECONDS, unit: "s", maxRatio });
      });

    const offload = range(HOSTS).map(offloadOn);
    const namesOffload = /checksum offload is on/;
    await time("doctor, healthy", [], ["doctor"], /no fault/, 1);
    await time("doctor, offload on every host", offload, ["doctor"], namesOffload, 1);
    await time("doctor, one firewall", [firewall(1, "input", "meta l4proto udp drop")], ["doctor"], /firewall/, 1);
    const hangAgent: Fault = async ({ agents }) => {
      at(agents, 4).child.kill("SIGSTOP");
      return async () => at(agents, 4).child.kill("SIGCONT");
    };
    const silent = [firewall(1, "input", "drop"), firewall(2, "output", "drop"), hangAgent];
    await time("doctor, two silent hosts and a hung agent", silent, ["doctor"], /3 faults/, 1);

    const stripe = new PlacedStripe(deployment.roots, { code: "rs-3-2", shards: encode("rs-3-2", 1e6) });
    const { code, lost, shards } = stripe.spec();
    const repair = ["repair", "--code", code, "--lost", lost, ...shards].map(String);
    await time("repair, offload on every host", offload, repair, namesOffload, 1.3);
    await time("repair, receiver's MTU 1450", [hostMtu(0, 1450)], repair, /along a chain.*MTU of 1450/s, 1.3);

    const file = join(temporaryDirectory(), "file");
    writeFileSync(file, randomBlock(1e6).data);
    const block = ["write", file, "node1:a", "node2:a", "node3:a"];
    await time("write of a block, offload on every host", offload, block, namesOffload, 1.3);
    await time("write of a file, offload on every host", offload, ["write", file], namesOffload, 1.3);
    return rows;
  });
}
