/** The embedded switch against BMv2: the same repair on the default profile, with no limit on the links. */
import { runDemo } from "../../testbed/demos/repair.js";
import { whyNoNamespaces } from "../../testbed/network/namespace.js";
import { medians, type Row } from "./measure.js";

export async function switches(): Promise<Row[]> {
  const links = (await whyNoNamespaces()) ? (["grpc"] as const) : (["namespaces", "grpc"] as const);
  const setups = [{ switch: "embedded" } as const, ...links.map((links) => ({ switch: "bmv2", links }) as const)];
  const [measured = 0, ...baselines] = await medians(
    setups.map((setup) => async () => 1000 * (await runDemo({ ...setup, via: "switch", lost: [0, 1, 6] })).seconds),
  );
  return baselines.map((baseline, index) => ({
    what: `Three 1 MB repairs, k = 6, on the embedded switch, against BMv2 with ${links[index]}`,
    measured,
    baseline,
    unit: "ms",
    maxRatio: 1,
  }));
}
