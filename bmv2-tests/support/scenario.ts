import assert from "node:assert/strict";
import { describe, it } from "node:test";
import type { SwitchName } from "../../testbed/switches/switches.js";
import { onEachSwitch } from "./each-switch.js";
import { buildProgram, type Edit } from "./programs.js";
import { Rig } from "./rig.js";

const FEW_SLOTS = ["workload.tasks=2", "workload.rtt=10us"];
/** Both multiply methods and two passes, in a program small enough to compile quickly. */
const SMALL = ["coding.multiply=both", "coding.tableBytes=4", "coding.bitmatrixBytes=4", "packet.recirculations=1"];

interface Edits {
  /** Edits that let the test control or observe the program. They apply with and without the guards. */
  readonly hooks?: readonly Edit[];
  /** Edits that each remove one guard, a check that the invariant depends on. The test must fail with each. */
  readonly guards: Readonly<Record<string, Edit>>;
}

/** A test of one data-plane invariant. Its own `hooks` and `guards` are for the v1model templates. */
export interface Scenario extends Edits {
  readonly settings?: readonly string[];
  /** The hooks and guards for the TNA templates, which run on the embedded switch. Without them, only v1model runs. */
  readonly tna?: Edits;
  test(rig: Rig): Promise<void>;
}

/** A test of something that only the TNA templates do. Its `settings` take the place of the small program's. */
export interface TnaScenario extends Edits {
  readonly settings: readonly string[];
  test(rig: Rig): Promise<void>;
}

/** A built-in profile's name, followed by settings. */
type ProgramChoice = readonly [profile: string, ...settings: string[]];
type Register = (name: string, body: (on: SwitchName) => Promise<void>) => void;

let fullSizePrograms: readonly ProgramChoice[] | undefined;

/** Makes the scenarios that are declared from now on check only that they hold, and only on these TNA programs. */
export function runScenariosOn(choices: readonly ProgramChoice[]): void {
  fullSizePrograms = choices;
}

const programs = new Map<string, ReturnType<typeof buildProgram>>();

function programFor(...args: Parameters<typeof buildProgram>): ReturnType<typeof buildProgram> {
  const key = JSON.stringify(args);
  const program = programs.get(key) ?? buildProgram(...args);
  programs.set(key, program);
  return program;
}

/**
 * Registers the tests of an invariant on one program: that it holds, and that the test fails when any one guard is
 * removed. The second kind shows that the test really exercises the guard.
 */
function check(
  register: Register,
  [profile, ...settings]: ProgramChoice,
  { hooks = [], guards }: Edits,
  test: Scenario["test"],
): void {
  const build = (on: SwitchName, ...edits: Edit[]) =>
    programFor(on, [...FEW_SLOTS, ...settings], [...hooks, ...edits], profile);
  register("holds", async (on) => Rig.run(await build(on), test));
  for (const [guard, removal] of Object.entries(guards)) {
    // The broken program must compile and load, and then fail one of the test's own assertions.
    register(`fails without ${guard}`, async (on) =>
      Rig.run(await build(on, removal), (rig) => assert.rejects(test(rig), assert.AssertionError)),
    );
  }
}

function checkTna(settings: readonly string[], edits: Edits, test: Scenario["test"]): void {
  const onEmbedded =
    (label: string): Register =>
    (name, body) =>
      it(`[tna] ${label}: ${name}`, () => body("embedded"));
  const withoutGuards = { ...edits, guards: {} };
  if (fullSizePrograms) {
    for (const choice of fullSizePrograms) check(onEmbedded(choice.join(" ")), choice, withoutGuards, test);
    return;
  }
  check(onEmbedded("tofino"), ["tofino", ...settings], edits, test);
  check(onEmbedded("tofino2"), ["tofino2", ...settings], withoutGuards, test);
}

/** Registers the tests of an invariant on every target. */
export function scenario(name: string, { settings = [], tna, test, ...v1model }: Scenario): void {
  // A full-size program has its own settings, so it cannot run a scenario that needs others.
  if (fullSizePrograms && (!tna || settings.length > 0)) return;
  describe(name, () => {
    if (!fullSizePrograms) check(onEachSwitch, ["bmv2", ...SMALL, ...settings], v1model, test);
    if (tna) checkTna([...SMALL, ...settings], tna, test);
  });
}

/** Registers the tests of an invariant on the TNA templates alone. */
export function tnaScenario(name: string, { settings, test, ...edits }: TnaScenario): void {
  describe(name, () => checkTna(settings, edits, test));
}
