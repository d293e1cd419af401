/** Runs the invariant suite on the Tofino programs with the largest packets. */
import { readdirSync } from "node:fs";
import { runScenariosOn } from "../support/scenario.js";

runScenariosOn([
  ["tofino", "packet.recirculations=3", "coding.multiply=sender"],
  ["tofino", "packet.recirculations=3"],
  ["tofino2", "packet.recirculations=3", "coding.multiply=sender"],
  ["tofino2", "packet.recirculations=3"],
]);

const invariants = new URL("../invariants/", import.meta.url);
for (const file of readdirSync(invariants)) await import(new URL(file, invariants).href);
