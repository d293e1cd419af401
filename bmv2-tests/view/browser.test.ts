/** The live view in a real browser. The expected routes are worked out from the topologies in docs/topologies.md. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { buildRepairRequest } from "../../client/repair-input.js";
import { writeBlock } from "../../client/write.js";
import { range } from "../../util/arrays.js";
import { withTeardown } from "../../util/teardown.js";
import { launchBrowser, openPage, withoutBrowser } from "../support/browser.js";
import { temporaryDirectory } from "../support/cli.js";
import { UpProcess } from "../support/cluster.js";
import { until } from "../support/daemon.js";
import { encode, PlacedStripe, repair } from "../support/stripes.js";
import { startViewedController } from "../support/viewed-controller.js";
import { randomBlock } from "../support/writes.js";

const browser = withoutBrowser ? undefined : await launchBrowser();
after(() => browser?.close());
const options = { skip: withoutBrowser };

async function open(teardown, url) {
  const watched = await openPage(browser, url);
  teardown.keep(watched.page);
  await watched.page.getByText("Live", { exact: true }).waitFor();
  return watched;
}

/** Starts `netec up` with only Node, and opens its view. */
function withCluster(topology, work) {
  return withTeardown(async (teardown) => {
    const args = ["--dir", temporaryDirectory(), "--topology", topology];
    const up = await teardown.keep(new UpProcess(args, { env: { PATH: "" } })).ready();
    const { page, requests, complaints } = await open(teardown, up.viewUrl);
    // It runs until the cluster stops, since it would take minutes.
    const startRepair = async (via) => {
      const command = up.commands.repair.replace("shard-0", `by-${via}`);
      const ended = up.paste(`${command} --via ${via} --max-rate 200kbit/s`);
      const drawn = page.locator(`.route[data-via=${via}]`).waitFor({ state: "attached" });
      assert.equal(await Promise.race([drawn, ended]), undefined);
    };
    await work(page, startRepair, up);
    assert.deepEqual(complaints, []);
    assert.deepEqual([...new Set(requests.map((url) => new URL("/", url).href))], [up.viewUrl]);
  });
}

/**
 * Reads a route off the picture by its geometry alone: for each drawn stream, the boxes that are nearest to where it
 * starts and ends.
 */
async function streamsOf(page, via) {
  const { boxes, streams } = await page.evaluate((via) => {
    const boxes = [...document.querySelectorAll(".node")].map((node) => ({
      name: node.querySelector(".name").textContent,
      bounds: node.querySelector(".box").getBoundingClientRect().toJSON(),
    }));
    const streams = [...document.querySelectorAll(`.route[data-via=${via}] .flow`)].map((path) =>
      [0, path.getTotalLength()].map((at) => {
        const { x, y } = path.getPointAtLength(at).matrixTransform(path.getScreenCTM());
        return { x, y };
      }),
    );
    return { boxes, streams };
  }, via);
  const nameAt = ({ x, y }) => {
    const distanceTo = ({ bounds: { left, right, top, bottom } }) =>
      Math.hypot(Math.max(left - x, 0, x - right), Math.max(top - y, 0, y - bottom));
    return boxes.find((box) => distanceTo(box) < 20)?.name;
  };
  return streams.map((ends) => ends.map(nameAt).join(">")).sort();
}

/** Expands `a>b>c` to the links `a>b` and `b>c`. */
function linksOf(...paths) {
  const pairsOf = (names) => names.slice(1).map((name, index) => `${names[index]}>${name}`);
  return paths.flatMap((path) => pairsOf(path.split(">"))).sort();
}

const notesOf = (page, selector) =>
  page.$$eval(`.notes ${selector}`, (notes) => notes.map((note) => `${note.dataset.name}: ${note.textContent}`).sort());

test("a tree, a chain and host decoding are drawn on three-tier, and their progress moves", options, () =>
  withCluster("three-tier", async (page, startRepair) => {
    assert.equal(await page.textContent("#fabric-summary"), "5 switches and 6 hosts, on links of 5 Mbit/s");
    await startRepair("switch");
    const tree = linksOf("d1>sa>sb>sc>client", "d2>sa", "d3>se>sd>sc");
    assert.deepEqual(await streamsOf(page, "switch"), tree);
    assert.deepEqual(await notesOf(page, ".sum"), ["sa: Σ", "sb: Σ", "sc: Σ", "sd: Σ", "se: Σ"]);
    assert.deepEqual(await notesOf(page, ".sender"), ["d1: shard 1", "d2: shard 2", "d3: shard 3"]);
    for (const slots of await page.locator("#switches .slots").allTextContents()) assert.match(slots, /^[1-9]\d* of /);

    const progress = () => page.$eval("#running progress", (bar) => bar.value);
    const first = await until("some progress", progress);
    await until("more progress", async () => (await progress()) > first);
    await until("a rate", async () => /^[1-9][\d.]* Kbit\/s$/.test(await page.textContent("#running .rate")));

    await startRepair("chain");
    assert.deepEqual(await streamsOf(page, "chain"), linksOf("d1>sa>d2>sa>sb>sc>sd>se>d3>se>sd>sc>client"));
    await page.getByRole("button", { name: "Repair 2" }).click();
    assert.deepEqual(await notesOf(page, ".position"), ["d1: 1", "d2: 2", "d3: 3"]);
    assert.equal(await page.getAttribute(".route.dimmed", "data-via"), "switch");

    await startRepair("host");
    assert.deepEqual(await streamsOf(page, "host"), tree);
    await page.getByRole("button", { name: "Repair 3" }).click();
    assert.deepEqual(await notesOf(page, ".sum"), ["client: Σ"]);
    assert.deepEqual((await page.locator(".notes .streams").allTextContents()).sort(), ["×2", "×2", "×3"]);
    const dashes = await page.$$eval(".swatch .flow", (all) => all.map((one) => getComputedStyle(one).strokeDasharray));
    assert.equal(new Set(dashes).size, 3);
  }),
);

test("the tree on four-routers is the draft's, and a repair that fell back is listed", options, () =>
  withCluster("four-routers", async (page, startRepair, up) => {
    assert.equal((await up.paste(`${up.commands.repair} --transport tcp`)).status, 0);
    const fallback = await page.locator("#failures > li").innerText();
    assert.match(fallback, /succeeded with warnings.*rebuilt along a chain.*no TCP proxy.*using a chain instead/s);

    await startRepair("switch");
    assert.deepEqual(await streamsOf(page, "switch"), linksOf("pr2>sr3>sr2>sr1>nc", "pr1>sr2", "pr3>sr4>sr1"));
    assert.ok((await page.locator(".link-rate").allTextContents()).includes("2.5 Mbit/s"));
  }),
);

const MARKUP = `<img src=x onerror="alert(1)"><script>alert(2)<\\script>&amp;`;

test("failures are shown whole, and users' names and paths stay text", options, () =>
  withTeardown(async (teardown) => {
    const { url, client, roots, agents } = await startViewedController({ agents: 6 }, teardown);
    const { page, requests, complaints } = await open(teardown, url);
    const stripe = new PlacedStripe(roots, { code: "hdfs-rs-3-2", shards: encode("hdfs-rs-3-2", 1e6) });
    const entry = (text) => page.locator("#failures > li", { hasText: text });

    const doubt = "one line";
    const shards = stripe.spec().shards.with(1, `node1:${MARKUP}`);
    const recovered = await repair(client, { ...stripe.request({ shards, owner: MARKUP }), doubt });
    assert.deepEqual([recovered.state, recovered.setbacks.length], ["done", 1]);
    assert.ok(recovered.setbacks[0].reason.includes(MARKUP));
    assert.ok((await entry("Repair 1 succeeded with warnings").innerText()).includes(`owner ${MARKUP}`));
    const details = await entry("Repair 1 ").locator(".detail").allInnerTexts();
    assert.deepEqual(details, [`not confirmed: ${recovered.doubt}`, recovered.setbacks[0].reason]);

    const failed = await repair(client, stripe.request({ absent: [1, 2], suffix: MARKUP }));
    assert.equal(await entry("Repair 2 failed").locator(".detail").first().innerText(), failed.error);
    assert.ok((await entry("Repair 2 failed").locator(".file").innerText()).endsWith(MARKUP));

    writeFileSync(join(roots[1], MARKUP), "taken");
    const write = writeBlock(client, randomBlock(1000), {
      client: "node0",
      replicas: [{ host: "node1", path: MARKUP }],
    });
    const { message } = await write.then(assert.fail, (error) => error);
    assert.equal(await entry("A write failed").locator(".detail").innerText(), message);

    await client.start(stripe.request({ owner: MARKUP, suffix: MARKUP, maxRate: 20_000 }));
    assert.ok((await page.locator("#running .file").innerText()).endsWith(MARKUP));

    await agents[5].close();
    await page.locator("#outages", { hasText: "The agent of node5 is down" }).waitFor();
    assert.equal(await page.textContent("#agents-up"), "✕ 5 of 6");
    assert.equal(await page.locator(".node.down .name").textContent(), "node5");

    assert.equal(await page.locator("main img, main script").count(), 0);
    assert.deepEqual(complaints, []);
    const isOwnFile = (request) => request === url || request.startsWith(`${url}view/`);
    assert.deepEqual(
      requests.filter((request) => !isOwnFile(request)),
      [],
    );

    // A diagnosis has several lines, and may be long.
    const diagnosis = `it stalled\n  node1: ${"a cause ".repeat(200)}\n  cure: this`;
    await page.route("**/state.json", async (route) => {
      const state = await (await route.fetch()).json();
      const failures = [{ ...state.failures[0], key: -1, heading: "Diagnosed", details: [diagnosis] }];
      await route.fulfill({ json: { ...state, failures } });
    });
    assert.equal(await entry("Diagnosed").locator(".detail").innerText(), diagnosis);
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
    await page.unrouteAll({ behavior: "ignoreErrors" });
  }),
);

test("the page says when it has lost the controller, and follows the next one", options, () =>
  withTeardown(async (teardown) => {
    const { url, server } = await startViewedController({ agents: 1 }, teardown);
    const { page } = await open(teardown, url);
    assert.equal(await page.getByRole("alert").textContent(), "");
    await server.close();
    await page.getByText(/The controller does not answer. What you see is from/).waitFor();
    assert.equal(await page.locator(".node").count(), 2);

    await startViewedController({ agents: 1, hosts: 12, metrics: server.metricsAddress }, teardown);
    await page.getByText("1 switch and 12 hosts").waitFor();
    await page.getByText("Live", { exact: true }).waitFor();
    assert.equal(await page.locator("#lost").textContent(), "");
    assert.ok(await page.$eval("#picture", (frame) => frame.scrollWidth <= frame.clientWidth));
  }),
);

test("the largest fabric with a full queue is shown", options, () =>
  withTeardown(async (teardown) => {
    const [spines, leaves, hosts, queue] = [16, 240, 1024, 4096];
    const allTrunks = range(spines).flatMap((spine) => range(leaves).map((leaf) => [leaves + spine, leaf]));
    const trunks = allTrunks
      .filter(([spine, leaf]) => spine === leaves || (spine + leaf) % 5 > 0)
      .slice(0, 4096 - hosts);
    const fabric = { agents: 4, hosts, switches: spines + leaves, trunks, maxRate: 20_000, stallMs: 600_000 };
    const { url, client, roots } = await startViewedController(fabric, teardown);
    const stripe = new PlacedStripe(roots, { code: "hdfs-rs-3-2", shards: encode("hdfs-rs-3-2", 8e6) });
    for (const batch of range(queue / 64)) {
      const specs = range(64).map((n) =>
        stripe.spec({ absent: [4], suffix: `-${batch}-${n}`, owner: `${batch}-${n}` }),
      );
      await Promise.all(specs.map((spec) => client.start(buildRepairRequest(spec))));
    }
    const { page, complaints } = await open(teardown, url);
    await page.locator("#count-queued", { hasText: "4,032" }).waitFor();
    await until("every route", async () => (await page.locator(".route").count()) === 64);
    assert.equal(await page.textContent("#not-shown"), "and 4,027 more repairs");
    assert.equal(await page.locator(".node").count(), 256 + 1024);
    assert.equal(await page.locator(".link").count(), 4096);
    await page.getByRole("button", { name: "Repair 2", exact: true }).click();
    const { x } = await page.locator(".notes .receiver").boundingBox();
    assert.ok(x > 0 && x < page.viewportSize().width, "the picture scrolls to the repair that is picked");
    assert.deepEqual(complaints, []);
  }),
);
