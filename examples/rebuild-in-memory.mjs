// Rebuilds a shard with no switch or network, by the same weighted sum that a switch computes.
// Run it with: node examples/rebuild-in-memory.mjs STRIPE_DIRECTORY CODE LOST_SHARD > SHARD_FILE
// It does not verify the result. For shards that matter, use `netec demo --stripe` or `netec repair`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { dotProduct, loadCode, planRepair } from "netec";

const [directory, codeName, lostShard] = process.argv.slice(2);
const code = loadCode(codeName);
const lost = Number(lostShard);
const survivors = [...code.rows.keys()].filter((shard) => shard !== lost);

const terms = planRepair(code, lost, survivors);
const formula = terms.map(({ shard, coefficient }) => `${coefficient} × shard ${shard}`).join(" + ");
console.error(`shard ${lost} = ${formula}`);

const coefficients = terms.map(({ coefficient }) => coefficient);
const shards = terms.map(({ shard }) => readFileSync(join(directory, `shard-${shard}`)));
process.stdout.write(dotProduct(code.field, coefficients, shards));
