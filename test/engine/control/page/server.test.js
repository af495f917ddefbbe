import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import test from "ava";
import { Cluster } from "../../../rigs/cluster/cluster.js";
import { lbsh, startLbsh } from "../../../rigs/lbsh.js";

const CONTROL = ["control", "--nodes", "cluster.txt", "--keys", "keys", "--json"];
const CHANGE = JSON.stringify({ who: "n1", order: "root device=/dev/sda" });

async function started(t, flags = ["--listen", "0"]) {
  const { folder: cwd, nodesFile } = new Cluster(t, "nodes n1\n");
  const control = startLbsh([...CONTROL, ...flags], { cwd });
  t.teardown(() => control.child.kill());
  const { page } = JSON.parse((await control.waitFor(/.*\n/))[0]);
  return { control, cwd, nodesFile, url: page && new URL(page) };
}

async function send(url, { path = "/api/setOrder", method = "POST", body = CHANGE, ...headers }) {
  const all = Object.entries({ authorization: `Bearer ${url.hash.slice(1)}`, ...headers });
  const options = { path, method, headers: Object.fromEntries(all.filter(([, value]) => value)) };
  const [response] = await once(request(url, options).end(body), "response");
  return Object.assign(response, { text: (await response.toArray()).join("") });
}

test("only a request with the token, from the page's own host and origin, gets anything", async (t) => {
  const { control, url, nodesFile } = await started(t);
  const token = url.hash.slice(1);
  const cases = [
    [{ authorization: "" }, 401],
    [{ authorization: "", path: "/api/nodes" }, 401],
    [{ authorization: "", path: `/api/setOrder?token=${token}` }, 401],
    [{ authorization: `Bearer ${token.slice(0, -1)}` }, 401],
    [{ authorization: `Bearer ${token.slice(0, -1)}!` }, 401],
    [{ host: `localhost.rebound.invalid:${url.port}` }, 403],
    [{ host: "rebound.invalid", method: "GET", path: "/", body: "" }, 403],
    [{ origin: "http://127.0.0.1:1" }, 403],
    [{ origin: "null" }, 403],
    [{ method: "GET", body: "" }, 404],
    [{ method: "GET", path: "/../package.json", body: "" }, 404],
    [{ path: "/api/constructor" }, 404],
    [{ "content-length": "16385", body: "" }, 413],
    [{ "transfer-encoding": "chunked" }, 413],
    ...["null", "{", '{"who":["n1"]}'].map((body) => [{ body }, 400]),
  ];
  for (const [differences, status] of cases) {
    const { statusCode, text } = await send(url, differences);
    t.is(statusCode, status, JSON.stringify(differences));
    t.deepEqual(Object.keys(JSON.parse(text)).slice(0, 1), ["error"]);
  }
  t.is(readFileSync(nodesFile, "utf8"), "nodes n1\n");

  const forwarded = await send(url, { host: "localhost:8080", origin: "http://localhost:8080" });
  t.deepEqual(JSON.parse(forwarded.text), { nodes: "n1", changed: true });
  const { headers, text } = await send(url, { authorization: "", method: "GET", path: "/", body: "" });
  t.regex(
    headers["content-security-policy"],
    /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/,
  );
  t.is(headers["referrer-policy"], "no-referrer");
  t.false(text.includes(token));
  control.child.kill("SIGINT");
  const { code, all } = await control.done;
  t.deepEqual([code, all.split(token).length], [0, 2]);
});

test("the page is on 127.0.0.1 whatever --listen says, with a new token each time, and --page sets its port", async (t) => {
  const [first, second] = [await started(t, ["--listen", "127.0.0.2:0"]), await started(t)];
  t.regex(first.url.href, /^http:\/\/127\.0\.0\.1:\d+\/#[\w-]{43}$/);
  t.not(first.url.hash, second.url.hash);
  await t.throwsAsync(send(new URL(`http://127.0.0.2:${first.url.port}`), {}), { code: "ECONNREFUSED" });
  t.is((await started(t, ["--listen", "0", "--page", "off"])).url, undefined);
  const refusals = [
    [first.url.port, /cannot serve the page on 127.0.0.1:\d+: .*in use/],
    ["127.0.0.2:80", /--page cannot be .*always on 127.0.0.1/s],
  ];
  for (const [port, message] of refusals) {
    const { code, all } = await lbsh([...CONTROL, "--listen", "0", "--page", port], { cwd: first.cwd });
    t.regex(all, message);
    t.is(code, 2);
  }
});
