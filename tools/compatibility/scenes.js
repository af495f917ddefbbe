// Each scene makes things with the release, and uses them with today's lbsh.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { runExamples } from "../../test/rigs/doc-examples.js";
import { smallKernel } from "../../test/rigs/linux/kernels.js";
import { tinyBzImage, tinyVmlinux } from "../../test/rigs/linux/tiny-kernel.js";
import { typed } from "./comparison.js";

const BOARDS = ["l440gx", "p2b", "bst1b", "i440fx", "q35"];
/** The others have no room for Linux. */
const LARGE_FLASH = ["l440gx", "i440fx", "q35"];
/** The release left a 440BX's lead-off delay at 0, and its model did not object. See the upgrade notes. */
const LEAD_OFF = /out of spec: SDRAMC.IPDLT is 0/;

/** `options` are those of `rom verify`, and `board` is the shipped board that the release's ROM comes from. */
async function verifiesAsBefore(c, board, options) {
  const line = `lbsh --json rom verify ${options}`;
  // Verify now runs on into the kernel, so it has more to show of the console.
  if (board !== "p2b") return c.same(`${line} --strict`, { except: ["console", "notes"] });
  await c.same(line, { except: ["console", "notes", "warnings"] });
  await c.works(`${line} --strict`, LEAD_OFF, 1);
}

async function useJournal(c, name, board) {
  const [journal, target] = [`${name}.jsonl`, `--target qemu:${board}`];
  await c.same(`lbsh --json journal show ${journal}`);
  await c.same(`lbsh journal export ${journal} -o ${name}-export.ts`, { files: [`${name}-export.ts`] });
  await c.same(`lbsh journal export ${journal} -o ${name}-export.c`);
  await c.make(`lbsh run ${journal} ${target} --journal ${name}-replayed.jsonl`);
  await c.works(`lbsh run ${journal} ${target} --journal ${name}-again.jsonl`);
  await c.works(`lbsh journal diff --writes ${name}-replayed.jsonl ${name}-again.jsonl`);
  await c.make(`lbsh rom build --board ${board} --journal ${journal} -o ${name}.rom`);
  if (name === board) await verifiesAsBefore(c, board, `${name}.rom --journal ${journal} ${target}`);
  else await c.same(`lbsh --json rom verify ${name}.rom --journal ${journal} ${target}`);
  await c.works(`lbsh rom build --board ${board} --journal ${journal} -o ${name}-new.rom`);
  await c.works(`lbsh rom verify ${name}-new.rom --journal ${journal} ${target}`);
}

export const SCENES = {
  async journals(c) {
    c.writeFilesOf("importing.md");
    const lines = [
      "let mask = 0x2c0",
      "sb.XBCS |= mask",
      "post(0x11)",
      "post(0x12)",
      "undo",
      "io.write8(0x80, 5)",
      "drop",
    ];
    const stepping = [
      "load bringup",
      "step 2",
      "stepi 3",
      "finish",
      "until nop",
      "back",
      "continue",
      "memtest",
    ];
    await c.make(
      `lbsh --target qemu:l440gx --journal typed.jsonl ${typed("post(1)", "reset cold", "run bringup", ...lines)}`,
      `lbsh --target qemu:l440gx --journal stepped.jsonl ${typed(...stepping)}`,
      "lbsh import vendor.log --board l440gx -o vendor.jsonl",
      "lbsh import tweaks.sh --board l440gx -o imported.jsonl",
      "lbsh rom build --board i440fx -o other.rom",
      "lbsh trace other.rom --target qemu:i440fx --until-post c8 -o traced.jsonl",
    );
    for (const name of ["typed", "stepped", "imported"]) await useJournal(c, name, "l440gx");
    await useJournal(c, "traced", "i440fx");
    await c.same("lbsh --json journal show vendor.jsonl");
    // Lifted lines may be laid out in another way.
    await c.make("lbsh journal export vendor.jsonl -o vendor.ts");
    await c.works("lbsh journal export vendor.jsonl -o today.ts");
    c.equalFiles("vendor.ts", "today.ts", /\s/g);
    await c.works(`lbsh --target qemu:l440gx --journal typed.jsonl --append ${typed("post(0x33)")}`);
    await c.works("lbsh journal export typed.jsonl", /post\(0x33\)/);
    for (const board of BOARDS.slice(1)) {
      await c.make(`lbsh run bringup --target qemu:${board} --journal ${board}.jsonl`);
      await useJournal(c, board, board);
    }
    await c.works(
      `lbsh --target qemu:p2b --journal mended.jsonl ${typed("run p2b.jsonl", "nb.SDRAMC.IPDLT = 1")}`,
    );
    await c.works("lbsh rom build --board p2b --journal mended.jsonl -o mended.rom");
    await c.works("lbsh rom verify mended.rom --strict --target qemu:p2b");
  },

  async roms(c) {
    c.write("bzImage", readFileSync(await smallKernel()));
    c.write("payload", tinyBzImage({ version: "not Linux" }));
    for (const board of BOARDS) {
      const [build, target] = [`lbsh rom build --board ${board}`, `--target qemu:${board}`];
      const [kernel, until] = LARGE_FLASH.includes(board)
        ? ["bzImage", "user space is up"]
        : ["payload", "booted=normal"];
      const [plain, monitor, booting] = ["plain", "monitor", kernel].map((kind) => `${board}-${kind}.rom`);
      await c.make(
        `${build} -o ${plain}`,
        `${build} --monitor -o ${monitor}`,
        `${build} --kernel ${kernel} --cmdline 'console=ttyS0 quiet' -o ${booting}`,
      );
      for (const rom of [plain, monitor, booting]) {
        await c.same(`lbsh --json rom info ${rom} --sizes`, { except: ["contents"] });
        await verifiesAsBefore(c, board, `${rom} ${target}`);
      }
      const boot = `lbsh --json boot ${booting} ${target} --until '${until}' --timeout 240`;
      // The awaited text can overtake the last POST codes, so the list of stages varies.
      await c.same(boot, { except: ["ms", "stages", ...(board === "p2b" ? ["findings"] : [])] });
    }
    const stop = typed("hbreak lbsh_stage_done", "resume --wait", "bt");
    await c.same(`lbsh --json --target qemu:i440fx --rom i440fx-plain.rom ${stop}`);
  },

  async parameters(c) {
    c.write("normal", tinyVmlinux());
    c.write("recovery", tinyVmlinux({ version: "2.0" }));
    for (const board of ["l440gx", "p2b", "i440fx"]) {
      const rom = `${board}.rom`;
      await c.make(
        `lbsh rom build --board ${board} --kernel normal --recovery-kernel recovery -o ${rom}`,
        `lbsh params set cmdline=first kernel=recovery wait=250 --rom ${rom}`,
      );
      await c.same(`lbsh --json params list --rom ${rom}`);
      await c.same(`lbsh --json params get cmdline --rom ${rom}`);
      await c.same(`lbsh --json params set cmdline=second baud=9600 --rom ${rom}`, { files: [rom] });
      await c.same(`lbsh --json params set hold=on --target qemu:${board} --rom ${rom} --save saved.rom`, {
        files: ["saved.rom"],
      });
      await c.works(
        `lbsh boot saved.rom --target qemu:${board} --until booted=recovery`,
        /second lbsh.kernel=recovery/,
      );
    }
  },

  async snapshots(c) {
    for (const board of BOARDS) {
      const at = `lbsh --target qemu:${board}`;
      const [cold, up, masked] = ["cold", "up", "masked"].map((name) => `${board}-${name}.json`);
      const mask = "apic.LINT1.MASK = 1";
      await c.make(
        `${at} ${typed(`snapshot ${cold}`, "run bringup", `snapshot ${up}`, mask, `snapshot ${masked}`)}`,
      );
      await c.same(`lbsh --json diff ${up} ${masked}`);
      await c.same(`lbsh diff ${cold} ${up}`);
      await c.works(
        `${at} ${typed("run bringup", mask, `diff ${up}`)}`,
        /apic.LINT1 +0x00000400 -> 0x00010400/,
      );
      await c.works(
        `${at} ${typed(`restore ${cold}`, `restore ${masked}`, "expect(apic.LINT1 === 0x10400)")}`,
      );
    }
  },

  async monitors(c) {
    c.write("normal", tinyVmlinux());
    for (const board of BOARDS) {
      const [before, now] = [`${board}-old.rom`, `${board}-new.rom`];
      const build = `lbsh rom build --board ${board} --monitor --kernel normal`;
      await c.make(`${build} -o ${before}`);
      await c.today.run(`${build} -o ${now}`);
      const served = `--board ${board} --rom ${before}`;
      const old = `lbsh --target ${await c.serve(c.release, served)}`;
      await c.works(`${old} ${typed("lspci", "run bringup", "memtest")}`, /memtest passed/);
      await c.works(`${old} flash read ${board}-read.rom`);
      c.equalFiles(`${board}-read.rom`, before);
      await c.works(`${old} ${typed("params set cmdline=set", "params get cmdline")}`, /^set$/m);
      await c.works(`${old} flash write ${now} --keep-boot-block`);
      await c.end();

      // The release's virtual boards lack the cache-as-RAM that a real board has, and today's ROMs use it.
      const at = `lbsh --target ${await c.serve(c.today, served)}`;
      await c.works(`${at} ${typed("run bringup", "params set cmdline=kept")}`);
      await c.works(`${at} flash write ${now} --boot-block`);
      await c.works(`${at} flash verify ${now}`);
      await c.works(
        `${at} ${typed("reset hard", "go --until booted=normal --timeout 240")}`,
        /kept lbsh.kernel=normal/,
      );
      await c.end();
    }
  },

  async boards(c) {
    for (const board of BOARDS) await c.scaffold(`my-${board}`, `--from ${board}`);
    for (const board of BOARDS)
      await c.same(`lbsh run my-${board}/bringup.ts --strict --target qemu:${board}`);
    for (const name of ["blank", "acme"]) await c.scaffold(name);
    c.writeFilesOf("porting.md");
    for (const name of [...BOARDS.map((board) => `my-${board}`), "blank", "acme"]) {
      const target = `--target qemu:./${name}`;
      await c.same(`tsc -p ${name}`);
      await c.same(`lbsh --json board check ./${name}`, { except: ["missingHooks"] });
      await c.same(`lbsh --strict ${target} --journal ${name}.jsonl ${typed("run bringup", "memtest")}`);
      await c.make(`lbsh rom build --board ./${name} -o ${name}.rom`);
      await verifiesAsBefore(c, name.replace("my-", ""), `${name}.rom ${target}`);
      await c.works(`lbsh rom build --board ./${name} -o ${name}-new.rom`);
      await c.works(`lbsh rom verify ${name}-new.rom --strict ${target}`);
    }
  },

  async programs(c) {
    c.writeFilesOf("library.md");
    await c.same("tsc --noEmit --strict --skipLibCheck --module nodenext --allowJs --checkJs probe.mjs");
    await c.same("node probe.mjs");

    const builtIns = ["restart", "tryPoll", "rdtsc", "wbinvd", "tryWbinvd", "clflush", "i32"];
    const functions = builtIns.map((name, code) => `function ${name}() { post(${code + 1}); }\n${name}();`);
    c.write("names.ts", ['import { post } from "lbsh";', ...functions].join("\n"));
    await c.make("lbsh run names.ts --target qemu:i440fx --journal names.jsonl");
    await c.works("lbsh run names.ts --target qemu:i440fx --journal today.jsonl");
    await c.works("lbsh journal diff names.jsonl today.jsonl");
    await c.make("lbsh rom build --board i440fx --journal names.jsonl -o names.rom");
    for (const against of ["", "--journal names.jsonl"])
      await c.same(`lbsh --json rom verify names.rom ${against} --target qemu:i440fx`, { except: ["notes"] });
    const commands = "s n c b p x _ print history shell cache completion control emulate selftest".split(" ");
    const statements = commands.flatMap((name) => [`let ${name} = 6`, name, `${name} > 2`, `${name} | 1`]);
    await c.same(`lbsh --json --target qemu:i440fx ${typed(...statements)}`);
  },

  /** Today's lbsh runs the examples of the release's manual. Only the exit statuses count, since messages may change. */
  async manual(c) {
    const pages = readdirSync(join(c.release.root, "docs")).filter((name) => name.endsWith(".md"));
    for (const page of ["../README.md", ...pages]) {
      const examples = c
        .examplesIn(page)
        // What the release refused may work today.
        .filter(({ command }) => !command?.endsWith("# exits 2"))
        .map((each) => (each.command?.endsWith("&") ? each : { ...each, expected: [] }));
      if (examples.length > 0) await c.passes(page, () => runExamples(examples));
    }
  },
};
