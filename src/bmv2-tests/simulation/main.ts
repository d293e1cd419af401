/** `npm run simulate -- FIRST_SEED COUNT` */
import { range } from "../../core/arrays.js";
import { simulate } from "./schedule.js";

const [first = 0, count = 1000] = process.argv.slice(2).map(Number);
if (![first, count].every((number) => Number.isSafeInteger(number) && number >= 0)) {
  console.error("usage: npm run simulate -- FIRST_SEED COUNT");
  process.exit(2);
}
const tally = await simulate(range(count).map((index) => first + index));
console.log(`${count} schedules from seed ${first}: no wrong byte and no stall.`);
console.log(tally);
