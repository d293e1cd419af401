import assert from "node:assert/strict";
import { describe, it } from "node:test";
import type { SwitchName } from "../../testbed/switches/switches.js";
import { onEachSwitch } from "./each-switch.js";
import { buildProgram, type Edit } from "./programs.js";
import { Rig } from "./rig.js";

/** Both multiply methods and two passes, in a program small enough to compile quickly. */
const SMALL = [
  "coding.multiply=both",
  "coding.tableBytes=4",
  "coding.bitmatrixBytes=4",
  "packet.recirculations=1",
  "workload.tasks=2",
  "workload.rtt=10us",
];

interface Edits {
  /** Edits that let the test control or observe the program. They apply with and without the guards. */
  readonly hooks?: readonly Edit[];
  /** Edits that each remove one guard, a check that the invariant depends on. The test must fail with each. */
  readonly guards: Readonly<Record<string, Edit>>;
}

/** A test of one data-plane invariant. Its own `hooks` and `guards` are for the v1model templates. */
export interface Scenario extends Edits {
  readonly settings?: readonly string[];
  /** The hooks and guards for the TNA templates, which run on the embedded switch. */
  readonly tna: Edits;
  test(rig: Rig): Promise<void>;
}

const programs = new Map<string, ReturnType<typeof buildProgram>>();

function programFor(...args: Parameters<typeof buildProgram>): ReturnType<typeof buildProgram> {
  const key = JSON.stringify(args);
  const program = programs.get(key) ?? buildProgram(...args);
  programs.set(key, program);
  return program;
}

/**
 * Registers the tests of an invariant: that it holds on every target, and that the test fails when any one guard is
 * removed. The second kind shows that the test really exercises the guard.
 */
export function scenario(name: string, { settings = [], tna, test, ...v1model }: Scenario): void {
  type Register = (name: string, body: (on: SwitchName) => Promise<void>) => void;
  const check = (register: Register, profile: string, { hooks = [], guards }: Edits): void => {
    const build = (on: SwitchName, ...edits: Edit[]) =>
      programFor(on, [...SMALL, ...settings], [...hooks, ...edits], profile);
    register("holds", async (on) => Rig.run(await build(on), test));
    for (const [guard, removal] of Object.entries(guards)) {
      // The broken program must compile and load, and then fail one of the test's own assertions.
      register(`fails without ${guard}`, async (on) =>
        Rig.run(await build(on, removal), (rig) => assert.rejects(test(rig), assert.AssertionError)),
      );
    }
  };
  describe(name, () => {
    check(onEachSwitch, "bmv2", v1model);
    check((name, body) => it(`[tna] tofino: ${name}`, () => body("embedded")), "tofino", tna);
    check((name, body) => it(`[tna] tofino2: ${name}`, () => body("embedded")), "tofino2", { ...tna, guards: {} });
  });
}
