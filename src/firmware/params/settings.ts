/** Parameters as people type and read them. A node's own `params` has these rules in rom/agent/maintain/settings.c. */
import { type ConsoleUart, Uart } from "../../hardware/board/uart.js";
import { forCaller } from "../../support/caller.js";
import { UsageError } from "../../support/errors.js";
import { parseNumber } from "../../support/numbers.js";
import { printableLine } from "../../support/text.js";
import type { Rom } from "../image/layout.js";
import { type BootParameters, checkCmdline } from "./record.js";

export type ParameterName = keyof BootParameters;

const BAUD_RATES = [1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600];
const MAX_WAIT_MS = 600_000;
const SWITCH_WORDS = { on: ["on", "yes", "true", "1"], off: ["off", "no", "false", "0"] };

function refuse(name: ParameterName, text: string, allowed: string): never {
  throw new UsageError(`${name} cannot be "${printableLine(text)}"`, `use ${allowed}`);
}

function parseSwitch(name: ParameterName, text: string): boolean {
  const word = text.toLowerCase();
  return (
    SWITCH_WORDS.on.includes(word) || (!SWITCH_WORDS.off.includes(word) && refuse(name, text, "on or off"))
  );
}

export function baudRatesOf(console: ConsoleUart): number[] {
  const uart = new Uart(console);
  return [...new Set([...BAUD_RATES, console.baud])].filter((rate) => uart.divisorFor(rate));
}

export const SETTINGS: {
  [Name in ParameterName]: {
    meaning: string;
    parse(text: string, rom: Pick<Rom, "layout" | "board">): BootParameters[Name];
  };
} = {
  cmdline: { meaning: "the kernel's command line", parse: checkCmdline },
  kernel: {
    meaning: "which kernel is tried first",
    parse(text, { layout }) {
      const choice = text.toLowerCase();
      if (choice !== "normal" && choice !== "recovery") refuse("kernel", text, "normal or recovery");
      if (choice === "recovery" && layout.slots[1].size === 0) {
        throw new UsageError(
          "this ROM has no recovery kernel",
          forCaller(
            "build one in with rom build --recovery-kernel",
            "build one in with the option recoveryKernel of buildRom",
          ),
        );
      }
      return choice;
    },
  },
  baud: {
    meaning: "the console's speed from the loader on",
    parse(text, { board: { console } }) {
      const rates = baudRatesOf(console);
      return (
        rates.find((rate) => String(rate) === text) ?? refuse("baud", text, `one of ${rates.join(", ")}`)
      );
    },
  },
  wait: {
    meaning: "milliseconds to wait for the board's slow PCI devices",
    parse(text) {
      const wait = parseNumber(text, "wait");
      return wait <= MAX_WAIT_MS ? wait : refuse("wait", text, `0 to ${MAX_WAIT_MS} milliseconds`);
    },
  },
  hold: {
    meaning: "after a warm reset, wait in the monitor with memory untouched",
    parse: (text) => parseSwitch("hold", text),
  },
  writethrough: {
    meaning: "cache RAM as write-through: Linux runs slower, but a reset loses none of its log",
    parse(text, { layout }) {
      const isOn = parseSwitch("writethrough", text);
      if (!isOn || layout.parametersVersion) return isOn;
      throw new UsageError(
        "this ROM is too old to have the writethrough parameter",
        "build it again with this lbsh",
      );
    },
  },
};

export const PARAMETER_NAMES = Object.keys(SETTINGS) as ParameterName[];

export function parameterName(text: string): ParameterName {
  const name = PARAMETER_NAMES.find((each) => each === text.toLowerCase());
  if (name) return name;
  throw new UsageError(
    `there is no parameter "${printableLine(text)}"`,
    `use one of ${PARAMETER_NAMES.join(", ")}`,
  );
}

export function formatParameter(value: BootParameters[ParameterName]): string {
  if (typeof value === "boolean" || value === undefined) return value ? "on" : "off";
  return printableLine(String(value));
}

/** Reads words like `baud=9600`. */
export function parseAssignments(
  words: readonly string[],
  rom: Pick<Rom, "layout" | "board">,
): Partial<BootParameters> {
  return Object.fromEntries(
    words.map((word) => {
      const split = word.indexOf("=");
      if (split < 0) {
        throw new UsageError(
          `"${printableLine(word)}" is not NAME=VALUE`,
          'quote a value that has spaces, as in cmdline="console=ttyS0 quiet"',
        );
      }
      const name = parameterName(word.slice(0, split));
      return [name, SETTINGS[name].parse(word.slice(split + 1), rom)];
    }),
  );
}
