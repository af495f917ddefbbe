import { spawn } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import test from "ava";
import { watched } from "../rigs/cluster/watched.js";
import { eventually } from "../rigs/eventually.js";
import { PROJECT, temporaryFolder } from "../rigs/folders.js";
import { testEnvironment } from "../rigs/lbsh.js";

/** This leaves out the demo's set-up, which would build lbsh again under the other tests. */
const PLAY = 'import("./tools/demo/play.js").then(({ play }) => play("cluster"))';

function startDemo(t) {
  const [TMPDIR, XDG_STATE_HOME] = [temporaryFolder(), temporaryFolder()];
  const env = { ...testEnvironment, TMPDIR, XDG_STATE_HOME };
  const demo = watched(t, spawn(process.execPath, ["-e", PLAY], { cwd: PROJECT, env, detached: true }));
  const isOwn = (id) => {
    try {
      return readFileSync(`/proc/${id}/environ`, "latin1").includes(`TMPDIR=${TMPDIR}\0`);
    } catch {
      return false;
    }
  };
  const processes = () => readdirSync("/proc").filter(isOwn);
  const files = () => [TMPDIR, XDG_STATE_HOME].flatMap((folder) => readdirSync(folder));
  return { ...demo, processes, files };
}

test.serial(
  "the cluster demo boots four nodes to Debian's kernel, and changes a parameter on each",
  async (t) => {
    const demo = startDemo(t);
    t.is(await demo.ended, 0, demo.text());
    for (const name of ["n01", "n02", "n03", "n04"]) {
      t.regex(demo.text(), new RegExp(`^\\[${name} console\\] Linux version \\S+-amd64 .* Debian `, "m"));
      t.true(demo.text().includes(`$ lbsh params get wait --rom flash/${name}.rom\n250\n`));
    }
    await eventually(() => demo.processes().length === 0, "the demo's processes have ended");
    t.deepEqual(demo.files(), []);
  },
);

test.serial("Ctrl-C leaves no process and no file of the demo", async (t) => {
  const demo = startDemo(t);
  await demo.waitFor(/Switch on four/);
  await eventually(() => demo.processes().length >= 7, "the control node, the gateway and the nodes run");
  process.kill(-demo.child.pid, "SIGINT");
  t.is(await demo.ended, 130);
  await eventually(() => demo.processes().length === 0, "the demo's processes have ended");
  t.deepEqual(demo.files(), []);
  t.notRegex(demo.text(), /the demo failed/);
});
