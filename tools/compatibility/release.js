import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "#src/support/files.js";
import { withFolderLock } from "#src/support/lock.js";
import { PROJECT } from "../../test/rigs/folders.js";
import { RELEASE } from "../api-surface.js";

/** The folder of the release, which is taken from this repository's history and built on first use. */
export async function builtRelease() {
  const releases = join(cacheFolder(), "releases");
  const [folder, cwd] = [join(releases, RELEASE), join(releases, "building")];
  await withFolderLock(releases, {}, async () => {
    if (existsSync(folder)) return;
    console.log(`building release ${RELEASE} in ${folder}`);
    const input = execFileSync("git", ["archive", RELEASE], { cwd: PROJECT, maxBuffer: 1 << 28 });
    rmSync(cwd, { recursive: true, force: true });
    mkdirSync(cwd);
    execFileSync("tar", ["x"], { cwd, input });
    // This also builds it.
    execFileSync("npm", ["ci", "--no-audit", "--no-fund"], { cwd, stdio: "pipe" });
    renameSync(cwd, folder);
  });
  return folder;
}
