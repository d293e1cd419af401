/** `npm run simulate -- FIRST_SEED COUNT [v1model|tna|tna-full-size|trees]` */
import { range } from "../../util/arrays.js";
import { KINDS } from "./profiles.js";
import { simulate } from "./schedule.js";

const [first = 0, count = 1000] = process.argv.slice(2, 4).map(Number);
const kind = KINDS.find((name) => name === (process.argv[4] ?? "v1model"));
if (!kind || ![first, count].every((number) => Number.isSafeInteger(number) && number >= 0)) {
  console.error("usage: npm run simulate -- FIRST_SEED COUNT [v1model|tna|tna-full-size|trees]");
  process.exit(2);
}
const tally = await simulate(
  range(count).map((index) => first + index),
  [],
  kind,
);
console.log(`${count} schedules from seed ${first}: no wrong byte and no stall.`);
console.log(tally);
