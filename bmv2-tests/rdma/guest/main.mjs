// Runs the scenarios in order on one cluster, and records each result for soft-roce.test.ts. A scenario throws if it
// fails, and may return a remark. The pattern in NETEC_SCENARIOS selects some by name.
import { appendFileSync } from "node:fs";
import { Cluster } from "./cluster.mjs";
import { commands } from "./commands.mjs";
import { evidence } from "./evidence.mjs";
import { faults } from "./faults.mjs";
import { files } from "./files.mjs";
import { keys } from "./keys.mjs";

const record = (result) => appendFileSync("/run/results/results.jsonl", `${JSON.stringify(result)}\n`);
const pattern = new RegExp(process.env.NETEC_SCENARIOS);
const cluster = new Cluster();
await cluster.start();
for (const [name, run] of Object.entries({ ...keys, ...commands, ...faults, ...files, ...evidence })) {
  if (!pattern.test(name)) continue;
  const startedAt = performance.now();
  const outcome = await cluster
    .startAgents()
    .then(() => run(cluster))
    .then(
      (remark) => ({ remark }),
      (error) => ({ error: error.stack }),
    );
  record({ name, ...outcome, seconds: Math.round((performance.now() - startedAt) / 1000) });
}
console.log("every scenario has run");
process.exit(0);
