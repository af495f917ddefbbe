import { execFileSync, spawn, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "#src/support/files.js";
import { withFolderLock } from "#src/support/lock.js";
import { temporaryFolder } from "../folders.js";
import { ENDS_WITH_THE_TEST, watched } from "./watched.js";

const PACKAGES = ["nfs-ganesha", "nfs-ganesha-vfs", "rpcbind"];
const PORTS = [111, 2049, 20048];

/** The folder of nfs-ganesha and what it needs. It is never installed, since that would start a public server. */
export async function ganeshaFiles() {
  const folder = join(cacheFolder(), "test-nfs");
  const [cwd, root] = [join(folder, "download"), join(folder, "root")];
  const run = (program, ...args) => execFileSync(program, args, { cwd, encoding: "utf8", stdio: "pipe" });
  await withFolderLock(folder, {}, async () => {
    if (existsSync(root)) return;
    rmSync(cwd, { recursive: true, force: true });
    mkdirSync(cwd);
    const plan = run("apt-get", "install", "--simulate", "--no-install-recommends", ...PACKAGES);
    run("apt-get", "download", ...new Set([...PACKAGES, ...(plan.match(/(?<=^Inst )lib\S+/gm) ?? [])]));
    for (const name of readdirSync(cwd)) run("dpkg-deb", "-x", name, "root");
    renameSync(join(cwd, "root"), root);
    rmSync(cwd, { recursive: true });
  });
  return root;
}

/** Ganesha opens files by handle, which only root may do. */
export const canServeNfs =
  process.getuid() === 0 && spawnSync("unshare", ["--net", "--mount", "true"]).status === 0;

/** Serves a folder as /root, in namespaces of its own. Gives the Unix socket that leads to each of its TCP ports. */
export async function serveNfs(t, exported) {
  const [root, cwd] = [await ganeshaFiles(), temporaryFolder()];
  const libraries = ["usr/lib/x86_64-linux-gnu", "usr/lib/ganesha", "lib/x86_64-linux-gnu"].map((name) =>
    join(root, name),
  );
  writeFileSync(join(cwd, "passwd"), "root:x:0:0::/:/bin/sh\n_rpc:x:0:0::/:/bin/false\n");
  writeFileSync(
    join(cwd, "ganesha.conf"),
    `NFS_CORE_PARAM { Protocols = 3, 4; MNT_Port = 20048; Enable_NLM = false; Enable_RQUOTA = false;
       mount_path_pseudo = true; Plugins_Dir = "${libraries[0]}/ganesha"; }
     NFSV4 { Graceless = true; UseGetpwnam = true; RecoveryRoot = "${cwd}"; }
     EXPORT { Export_Id = 1; Path = "${exported}"; Pseudo = /root; Access_Type = RW; Squash = None; FSAL { Name = VFS; } }`,
  );
  const script = `set -e
    ip link set lo up
    mount -t tmpfs none /run
    mount --bind passwd /etc/passwd
    rpcbind
    for port in ${PORTS.join(" ")}; do socat UNIX-LISTEN:$port,fork TCP:127.0.0.1:$port & done
    exec ganesha.nfsd -F -L STDOUT -f ganesha.conf -p /run/pid`;
  const PATH = ["sbin", "usr/sbin", "usr/bin"].flatMap((name) => [join(root, name), `/${name}`]).join(":");
  const env = { PATH, LD_LIBRARY_PATH: libraries.join(":") };
  const server = spawn(
    "setpriv",
    [...ENDS_WITH_THE_TEST, "unshare", "--net", "--mount", "--pid", "--kill-child", "sh", "-c", script],
    {
      cwd,
      env,
    },
  );
  await watched(t, server).waitFor(/NFS SERVER INITIALIZED/);
  return Object.fromEntries(PORTS.map((port) => [port, `UNIX:${join(cwd, String(port))}`]));
}
