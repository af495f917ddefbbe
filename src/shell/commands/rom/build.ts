import type { BuiltRomFiles } from "../../../engine/build/results.js";
import { buildRomFiles } from "../../../engine/build/rom.js";
import type { StageSource } from "../../../engine/build/stage.js";
import { describeUpdate } from "../../../firmware/image/microcode.js";
import { UsageError } from "../../../support/errors.js";
import { formatSize, parseNumber } from "../../../support/numbers.js";
import { printableLine } from "../../../support/text.js";
import type { Call } from "../../syntax/command.js";
import { reporterFor } from "../../syntax/reporter.js";
import { takeOption } from "../../syntax/take-option.js";
import { takeText } from "../../views/take.js";

const USERS_NAMED = 4;

function compressOption(call: Call): boolean | undefined {
  const how = call.option("compress");
  if (how === undefined) return undefined;
  if (how === "gzip" || how === "none") return how === "gzip";
  throw new UsageError(`--compress cannot be "${printableLine(how)}"`, "use gzip or none");
}

async function journalPath(call: Call): Promise<string | undefined> {
  const given = call.option("journal");
  if (!call.atPrompt) return given;
  const { liveJournal } = await import("../journal/find.js");
  return given ?? (await liveJournal(call));
}

async function stageSource(call: Call): Promise<StageSource> {
  const script = call.option("script");
  // At the prompt, --journal may be the one that lbsh was started with.
  if (script !== undefined && call.option("journal") !== undefined && !call.atPrompt) {
    throw new UsageError("a ROM is built from a journal or from a script, not both", "leave one out");
  }
  const journal = script === undefined ? await journalPath(call) : undefined;
  if (journal === undefined) return { board: await call.board(), script };
  return { board: call.option("board") === undefined ? undefined : await call.board(), journal };
}

function scratchLine({ kind, size, usedBytes, users }: NonNullable<BuiltRomFiles["scratch"]>): string {
  const named = users.slice(0, USERS_NAMED).map(({ name, bytes }) => `${name} (${bytes})`);
  if (users.length > USERS_NAMED) named.push(`and ${users.length - USERS_NAMED} more`);
  const where = kind === "cache" ? "cache-as-RAM" : "SRAM";
  return `it uses ${usedBytes} bytes of scratch memory, of ${formatSize(size)} of ${where}; the largest parts, in bytes: ${named.join(", ")}`;
}

export async function build(call: Call): Promise<void> {
  const signatures = call.options("microcode-for").map((text) => parseNumber(text, "--microcode-for"));
  const { origin, kernelVersion, ...built } = await buildRomFiles(reporterFor(call), {
    output: call.option("output") ?? "",
    source: () => stageSource(call),
    journal: call.option("journal"),
    script: call.option("script"),
    take: takeOption(call),
    kernel: call.option("kernel"),
    initrd: call.option("initrd"),
    recoveryKernel: call.option("recovery-kernel"),
    recoveryInitrd: call.option("recovery-initrd"),
    cmdline: call.option("cmdline"),
    microcode: call.options("microcode"),
    microcodeFor: signatures.length > 0 ? signatures : undefined,
    compress: compressOption(call),
    monitor: call.flag("monitor"),
  });
  const { rom, assembly, elf, board, size, codeSize, scratch, take, microcode = [] } = built;
  const kernel = kernelVersion === undefined ? "no kernel" : `Linux ${kernelVersion}`.trim();
  const symbols = elf && `its symbols ${assembly ? "" : "are "}in ${elf}`;
  const beside = [assembly && `its stage is in ${assembly}`, symbols].filter(Boolean).join(", and ");
  const lines = [
    `${rom}: ${formatSize(size)} for ${board}, from ${origin}: ${formatSize(codeSize)} of code, ${kernel}`,
    ...(take ? [takeText(take)] : []),
    ...(scratch ? [scratchLine(scratch)] : []),
    ...microcode.map((update) => `microcode ${describeUpdate(update)}`),
    ...(beside ? [beside] : []),
  ];
  call.out.report(built, lines.map(printableLine).join("\n"));
}
