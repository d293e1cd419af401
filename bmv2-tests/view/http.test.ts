/** The live view's HTTP side, without a browser. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { after, test } from "node:test";
import { range } from "../../util/arrays.js";
import { Teardown } from "../../util/teardown.js";
import { until } from "../support/daemon.js";
import { startViewedController } from "../support/viewed-controller.js";

const teardown = new Teardown();
after(() => teardown.close());
const { server, agentMetrics } = await startViewedController({ agents: 2 }, teardown);
const PATHS = ["/", "/view/main.js", "/view/state.json", "/view/picture.json"];

async function ask(path, options = server.metricsAddress) {
  const [response] = await once(request({ ...options, path }).end(), "response");
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

test("every page can be read, and nothing else", async () => {
  for (const path of PATHS) {
    const { status, headers, body } = await ask(path);
    assert.equal(status, 200, path);
    assert.equal(Number(headers["content-length"]), Buffer.byteLength(body));
    assert.match(headers["content-security-policy"], /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/);
    assert.doesNotMatch(headers["content-security-policy"], /unsafe|\*|http|data:/);
    const head = await ask(path, { ...server.metricsAddress, method: "HEAD" });
    assert.deepEqual([head.status, head.headers["content-type"], head.body], [200, headers["content-type"], ""]);
    for (const method of ["POST", "PUT", "DELETE", "OPTIONS"])
      assert.equal((await ask(path, { ...server.metricsAddress, method })).status, 405, `${method} ${path}`);
  }
  assert.equal((await ask("/view/../pages.js")).status, 404);
  assert.match((await ask("/metrics")).body, /netec_repairs/);
});

test("on loopback, the pages go only to requests that name this machine", async () => {
  const statusFor = async (path, host) => (await ask(path, { ...server.metricsAddress, headers: { host } })).status;
  for (const path of PATHS) {
    for (const host of ["localhost", "LOCALHOST:8080", "127.0.0.1:1", "[::1]:20048"])
      assert.equal(await statusFor(path, host), 200, host);
    for (const host of [
      "site.example",
      "localhost.site.example:80",
      "127.0.0.1.site.example",
      "localhost@site.example",
    ])
      assert.equal(await statusFor(path, host), 403, host);
  }
});

test("many viewers cause no more pings than one", async () => {
  const pings = async () => {
    const { body } = await ask("/metrics", { socketPath: agentMetrics[0].path });
    return Number(/netec_agent_sessions_total\{role="stat".*\} (\d+)/.exec(body)[1]);
  };
  const before = await pings();
  const startedAt = performance.now();
  let views = 0;
  await until("two rounds of pings", async () => {
    await Promise.all(range(40).map(() => ask("/view/state.json")));
    views += 40;
    return (await pings()) >= before + 2;
  });
  const roundsDue = 2 + (performance.now() - startedAt) / 2000;
  assert.ok((await pings()) - before <= roundsDue && views > 2 * roundsDue);
  assert.deepEqual(JSON.parse((await ask("/view/state.json")).body).agents, { total: 2, down: [] });
});
