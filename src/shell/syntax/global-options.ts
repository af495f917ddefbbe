import type { Command, Option } from "./command.js";

const COMMON_OPTIONS: Record<string, Option> = {
  json: { help: "report as JSON, one value a line" },
  help: { short: "h", help: "show help" },
};

export const TARGET_OPTIONS: Record<string, Option> = {
  target: {
    value: "TARGET",
    many: true,
    help: "qemu:BOARD, gdb:HOST:PORT, gdb:PATH, serial:DEVICE[@BAUD], tcp:HOST:PORT, rfc2217:HOST:PORT, ssh:NODE or dump:FILE",
  },
  board: {
    value: "BOARD",
    complete: "board",
    help: "a board's name or folder, if the target does not name its board",
  },
  dimm: {
    value: "SLOT=SPEC",
    many: true,
    help: "plug an SPD file, or a module such as 128M or 1G,ddr2-667, into a qemu: board",
  },
  rom: { value: "FILE", complete: "file", help: "fill the flash of a qemu: board" },
  "flash-chip": { value: "NAME", help: "fit another flash chip, such as W29C020, to a qemu: board" },
  southbridge: {
    value: "DEVICE",
    help: "make the southbridge of a modelled qemu: board answer at this device number, in hex, instead of 01",
  },
  smp: { value: "N", help: "give a qemu: board N CPUs" },
  nic: {
    value: "SPEC",
    many: true,
    help: "give a qemu: board a network card: virtio, e1000 or e100. After commas may follow mac=ADDRESS, socket=PATH, tap=NAME, restrict or forward=HOSTPORT:PORT",
  },
  disk: {
    value: "FILE",
    many: true,
    complete: "file",
    help: "give a qemu: board a disk, from a raw or .qcow2 image",
  },
  qmp: { value: "ADDRESS", help: "the QMP socket of a gdb: target, for reset and fast dumps" },
  keys: { value: "FOLDER", complete: "file", help: "the key folder of the control node, for an ssh: target" },
  "break-in": { help: "wait for a serial board's reset button, and hold it in its monitor" },
  uncached: { help: "do not turn on caching of a serial board's flash; its monitor is then slower" },
  journal: { value: "FILE", complete: "file", help: "record here instead of in the state folder" },
  append: { help: "add to an existing journal, as a new take (a run from reset)" },
  strict: { help: "treat the model's out-of-spec warnings as errors" },
  "dry-run": { help: "show writes without making them" },
};

export const RACK_OPTIONS: Record<string, Option> = {
  targets: {
    value: "FILE",
    many: true,
    help: "a list of targets; --target may also repeat, and hold ranges such as [1-8]",
  },
  parallel: { value: "N", help: "work on N nodes at once (default 32)" },
  "max-failures": { value: "N", help: "start no more nodes once N have failed (default 3 when flashing)" },
  "node-timeout": { value: "SECONDS", help: "give up on a node that takes longer" },
  retry: { help: "run only the nodes on which this same command did not succeed" },
};

/** The options of `lbsh` with no command. */
export const SHELL_OPTIONS: Record<string, Option> = {
  ...TARGET_OPTIONS,
  ...RACK_OPTIONS,
  command: { short: "c", value: "LINE", many: true, help: "run this line instead of opening the prompt" },
  "no-startup": { help: "open the prompt without running your start-up file" },
  version: { help: "show the version" },
  ...COMMON_OPTIONS,
};

export function optionsOf(command: Command): Record<string, Option> {
  return {
    ...COMMON_OPTIONS,
    ...(command.usesTarget && { ...TARGET_OPTIONS, ...RACK_OPTIONS }),
    ...command.options,
  };
}
