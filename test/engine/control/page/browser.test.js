// Chromium, on the page of a real lbsh control.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import ssh2 from "ssh2";
import { readRomFile } from "#src/firmware/image/layout.js";
import { readParameters } from "#src/firmware/params/log.js";
import { encodeMessage } from "#src/targets/ssh/messages.js";
import { openTab, startBrowser } from "../../../rigs/browser/browser.js";
import { Cluster, fakeKernel } from "../../../rigs/cluster/cluster.js";
import { startAgent } from "../../../rigs/cluster/host-agent.js";
import { lbshOk, startLbsh } from "../../../rigs/lbsh.js";

const MARKUP = "<img src=x onerror=alert(1)></td>&lt;";
const HOSTILE = `${MARKUP}\x1b[2J\u202eabc\u200f\n`;
const SPELLED_OUT = `${MARKUP}\\x1b[2J\\u202eabc\\u200f\\n`;
const PROC = { "proc/iomem": "", "proc/ioports": "", "proc/bus/pci/devices": "" };
let browser;

test.before(async () => {
  browser = await startBrowser();
});
test.after.always(() => browser?.close());

async function opened(t, text) {
  const cluster = new Cluster(t, text, { kernel: fakeKernel(5000) });
  const args = ["control", "--nodes", "cluster.txt", "--keys", "keys", "--listen", "0"];
  const control = startLbsh(args, { cwd: cluster.folder });
  t.teardown(() => control.child.kill());
  const [, port, url] = await control.waitFor(/listening on 127.0.0.1:(\d+).*the page is at (\S+)\n/s);
  cluster.port = Number(port);
  const tab = await openTab(t, browser, url);
  const shows = (selector, hasText) => tab.page.locator(selector, { hasText }).first().waitFor();
  await shows("#totals", "node");
  return { ...tab, cluster, control, url, shows, file: () => readFileSync(cluster.nodesFile, "utf8") };
}

const row = (name) => `tr[data-node="${name}"]`;

function logIn(t, { port, keys }, username) {
  const client = new ssh2.Client().on("error", () => client.end());
  t.teardown(() => client.destroy());
  return client.connect({
    host: "127.0.0.1",
    port,
    username,
    privateKey: readFileSync(join(keys, "nodes/n1.key")),
    readyTimeout: 0,
  });
}

test.serial("the keyboard alone changes an order, and what is typed outlasts the updates", async (t) => {
  const before = "# Rack 1\nnodes n[1-3]\ngroup pair n[1-2]\norder pair root device=/dev/{node} # old\n";
  const { page, cluster, shows, file, faults } = await opened(t, before);
  const { keyboard } = page;
  const isOn = (name) => page.evaluate((text) => document.activeElement.textContent === text, name);
  for (let presses = 0; presses < 30 && !(await isOn("pair")); presses++) await keyboard.press("Tab");
  await keyboard.press("Enter");
  await page.waitForFunction(() => document.activeElement.value === "root device=/dev/{node}");
  await keyboard.press("Control+A");
  await keyboard.type("boot kernel=kern");

  await startAgent(t, (await cluster.enroll(["n1"], { address: "127.0.0.1" })).get("n1"));
  await shows(row("n1"), "there is no disk /dev/n1");
  await shows("#totals", "1 failed");
  await keyboard.press("Enter");
  await shows("#order-result", /cannot read the kernel \S+kern: no such file/);
  t.is(file(), before);

  await keyboard.type("el\n");
  await shows("#order-result", "Saved the order of n[1-2].");
  t.is(file(), before.replace("root device=/dev/{node}", "boot kernel=kernel"));
  await shows(row("n1"), /booted.*boot kernel=kernel/);
  t.deepEqual(faults, []);
});

test.serial("hostile names are refused, and hostile text stays text", async (t) => {
  const { page, cluster, shows, faults } = await opened(t, "nodes n1");
  await cluster.enroll();
  const node = logIn(t, cluster, "n1");
  await once(node, "ready");
  const channel = await new Promise((done) => node.exec("lbsh-agent 1", (_, made) => done(made)));
  channel.write(
    encodeMessage("hello", { address: `1${HOSTILE}`, mac: `2${HOSTILE}`, kernel: `3${HOSTILE}` }),
  );
  channel.write(encodeMessage("failed", { order: 1, text: `4${HOSTILE}` }));
  logIn(t, cluster, HOSTILE);
  // The node's order must have arrived, or it could land in the field while that is being filled.
  await page.click(`${row("n1")} button`);
  await page.waitForFunction(() => document.activeElement.value === "maintain");
  await page.fill("#order", `root device="/dev/${MARKUP}\u202e"`);
  await shows(row("n1"), `4${SPELLED_OUT}`);
  await page.click("text=Save order");
  await shows("#order-result", "Saved");
  await shows(row("n1"), "root device");
  t.deepEqual(await page.locator(`${row("n1")} .text`).allTextContents(), [
    `root device="/dev/${MARKUP}\\u202e"`,
    ...[1, 2, 3, 4].map((number) => number + SPELLED_OUT),
  ]);
  await shows("#refusals", SPELLED_OUT);

  await page.fill("#who", `${MARKUP}\u202e`);
  await page.fill("#order", "maintain");
  await page.click("text=Save order");
  await shows("#order-result", `"${MARKUP}\\u202e" is not a node`);
  cluster.write("cluster.txt", `nodes n1 "${MARKUP}\x1b\u202e"`);
  await shows("#trouble", `cluster.txt:1: "${MARKUP}\\x1b\\u202e" cannot be a name`);
  t.is(await page.locator("#rows tr").count(), 1);
  t.is(await page.locator("img").count(), 0);
  t.notRegex((await page.textContent("body")).replaceAll("\n", ""), /[\p{Cc}\p{Cf}]/u);
  t.deepEqual(faults, []);
  await t.throwsAsync(
    page.evaluate((markup) => document.body.insertAdjacentHTML("beforeend", markup), MARKUP),
    { message: /TrustedHTML/ },
    "the policy would stop a mistake of the page's own",
  );
});

test.serial(
  "1,024 nodes can be paged and filtered, and the page says when the control node has gone",
  async (t) => {
    const text = "nodes n[0001-1024]\ngroup rack2 n[0033-0064]\norder n1000 root device=/dev/sdq";
    const { page, control, shows, faults } = await opened(t, text);
    await shows("#totals", /1,024 nodes.*1,024 unseen/);
    await page.click("#next");
    await shows("#shown", "129 to 256 of 1,024");
    const filters = [
      ["rack2", "1 to 32 of 32", "n0033"],
      ["n[0060-0070] rack2", "1 to 5 of 5", "n0060"],
      ["SDQ unseen", "1 to 1 of 1", "n1000"],
    ];
    for (const [filter, shown, first] of filters) {
      await page.fill("#filter", filter);
      await shows("#shown", shown);
      t.is(await page.getAttribute("#rows tr", "data-node"), first);
    }
    await page.click("text=0 booted");
    await shows("#shown", "no node matches");
    control.child.kill("SIGINT");
    t.is((await control.done).code, 0);
    await shows("#trouble", "The control node has stopped");
    t.deepEqual(faults, []);
  },
);

test.serial(
  "the token leaves the address bar and enters no URL, and a tab without it sees nothing",
  async (t) => {
    const { page, url, shows, requests } = await opened(t, "nodes secret1");
    const [bare, token] = url.split("#");
    t.is(page.url(), bare);
    await page.reload();
    await shows("#rows", "secret1");
    const sent = requests.map((request) => [request.url().split("#")[0], request.headers().referer].join());
    t.deepEqual(
      sent.filter((each) => each.includes(token) || !each.startsWith(bare)),
      [],
    );
    const stranger = (await openTab(t, browser, bare)).page;
    await stranger.locator("#trouble", { hasText: "the token is missing or wrong" }).waitFor();
    t.notRegex(await stranger.content(), /secret1/);
  },
);

test.serial(
  "parameters are read from the nodes' flash as text, and only the changed ones are written",
  async (t) => {
    const { page, cluster, shows, faults } = await opened(t, "nodes n[1-3]");
    const run = async (...args) => (await lbshOk(args, { cwd: cluster.folder })).stdout;
    const cmdlines = { n1: `${MARKUP}\u061c\u200f`, n2: "quiet" };
    const [files, agents] = [await cluster.enroll(["all"], { address: "127.0.0.1" }), {}];
    await run("rom", "build", "--board", "q35", "-o", "flash");
    for (const [name, cmdline] of Object.entries(cmdlines)) {
      await run("params", "set", `cmdline=${cmdline}`, "--rom", "flash");
      agents[name] = await startAgent(t, files.get(name), {
        ...PROC,
        flash: readFileSync(join(cluster.folder, "flash")),
      });
    }
    await shows("#totals", "2 waiting");
    await page.click(`${row("n1")} button`);
    await page.click("#read");
    await shows("#parameters-result", "Read from n1.");
    t.is(await page.inputValue("#parameter-cmdline"), `${MARKUP}\\u061c\\u200f`);

    await page.fill("#who", "all");
    await page.fill("#parameter-wait", "<b>soon</b>");
    await page.click("#read");
    await shows("#parameters-result", /Read from n\[1-2\].*n3: has not logged in/);
    t.is(await page.getAttribute("#parameter-cmdline", "placeholder"), "differs between the nodes");
    t.is(await page.inputValue("#parameter-hold"), "off");
    await page.press("#parameter-wait", "Enter");
    await shows("#parameters-result", /n\[1-2\]: .*<b>soon<\/b>/);
    await page.fill("#parameter-wait", "250");
    await page.press("#parameter-wait", "Enter");
    await shows("#parameters-result", /Written to n\[1-2\].*n3: has not logged in/);
    for (const [name, cmdline] of Object.entries(cmdlines)) {
      const { parameters } = readParameters(readRomFile(join(agents[name].folder, "flash")));
      t.like(parameters, { cmdline, wait: 250 });
    }
    t.deepEqual(faults, []);
  },
);
