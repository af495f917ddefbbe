// The main job, on QEMU with generated SPDs.
import { reportError } from "#src/shell/output/report-error.js";
import { parseCommandLine } from "#src/shell/repl/command-line.js";
import { Shell } from "#src/shell/repl/shell.js";
import { lbsh, say, showTyped, sink } from "./show.js";

async function atPrompt(start, lines) {
  showTyped("$", `lbsh ${start}`);
  const shell = new Shell(parseCommandLine(start.split(" ")).options, sink);
  for (const [remark, line, expectedStatus = 0] of lines) {
    if (remark) say(remark);
    showTyped("lbsh>", line);
    const status = await shell.runLine(line, new AbortController().signal).then(
      () => 0,
      (error) => reportError(error, sink),
    );
    sink.settle();
    if (status !== expectedStatus) process.exit(1);
  }
  await shell.close();
}

export async function play({ linux }) {
  say("An Intel L440GX+ at power-on, with two DIMMs. It runs on QEMU, with a model of its chipset.");
  await atPrompt("--target qemu:l440gx --dimm 0=128M --dimm 2=64M --journal s.jsonl", [
    ["DRAM is dead until it has had its power-up sequence.", "memtest", 1],
    ["Step through the board's own script.", "load bringup"],
    ["", "step"],
    ["Look at a register.", "nb.SDRAMC"],
    ["Run the rest.", "continue"],
    ["A line that you type is recorded like any step.", "sb.XBCS |= 0x2c0"],
    ["", "memtest"],
  ]);

  say("Turn the recording into a ROM.");
  await lbsh("rom build --board l440gx --journal s.jsonl -o board.rom");
  say("Boot it with other DIMMs. It passes, because the ROM reads their SPDs at each boot.");
  await lbsh("rom verify board.rom --target qemu:l440gx --dimm 0=256M --dimm 3=32M");

  if (linux) {
    say("Build a small kernel: some minutes the first time, then it is cached.");
    await lbsh("kernel build --board l440gx -o bzImage");
    say("Put it in the 1 MiB flash beside the same recording, and boot.");
    await lbsh("rom build --board l440gx --journal s.jsonl --kernel bzImage -o linux.rom");
    await lbsh("boot linux.rom --target qemu:l440gx --dimm 0=256M --dimm 3=32M --until 'user space is up'");
  }
}
