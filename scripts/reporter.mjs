// Node's spec reporter, followed by a count for each switch and each reason to skip.
import { Readable } from "node:stream";
import { spec } from "node:test/reporters";

export default async function* report(events) {
  const titles = {
    embedded: "The data-plane suite on embedded",
    bmv2: "The data-plane suite on bmv2",
    tna: "The TNA programs on embedded",
    tofino: "The Tofino compiler",
  };
  const switches = Object.fromEntries(Object.keys(titles).map((tag) => [tag, { passed: 0, failed: 0, skipped: 0 }]));
  const skips = new Map();
  async function* counted() {
    for await (const event of events) {
      const { name, skip, details } = event.data ?? {};
      if ((event.type === "test:pass" || event.type === "test:fail") && details?.type !== "suite") {
        const counts = switches[/^\[(\w+)\]/.exec(name)?.[1]];
        if (counts) counts[skip ? "skipped" : event.type === "test:pass" ? "passed" : "failed"]++;
        if (skip) skips.set(skip, (skips.get(skip) ?? 0) + 1);
      }
      yield event;
    }
  }
  yield* Readable.from(counted()).pipe(new spec());

  for (const [name, { passed, failed, skipped }] of Object.entries(switches)) {
    const verdict = passed + failed > 0 ? "ran" : "DID NOT RUN";
    yield `\n${titles[name]}: ${verdict} (passed ${passed}, failed ${failed}, skipped ${skipped})`;
  }
  for (const [reason, count] of skips) yield `\n${reason} (${count} of the tests)`;
  yield skips.size > 0 ? "\n" : "\nNothing was skipped.\n";
}
