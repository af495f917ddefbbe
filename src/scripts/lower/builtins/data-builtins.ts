/** The built-ins that give the board's data, and the few of JavaScript's own that make sense here. */

import type { Setting } from "../../../hardware/board/board.js";
import { type ConsoleUart, Uart } from "../../../hardware/board/uart.js";
import { startWith } from "../../../support/caller.js";
import { suggest } from "../../../support/suggest.js";
import type { Value } from "../../modules/item.js";
import { iterated } from "../constructs/classes.js";
import { membersOf } from "../constructs/members.js";
import { textOf } from "../constructs/number-text.js";
import { elementsOf } from "../constructs/patterns.js";
import { toText } from "../core/numbers.js";
import { arrayOf, describe, NONE, numberOf, objectOf, stringOf } from "../core/values.js";
import { pciDevice } from "./access-builtins.js";
import type { Builtin, BuiltinCall } from "./builtin-call.js";

const noBoard = (): string => `${startWith("--board", "NAME")}, so that lbsh knows the chips and settings`;

function chip(call: BuiltinCall): Value {
  const { cx, nodes } = call;
  const name = call.text(0, "a chip's name");
  const { board } = cx.compilation;
  if (!board || !Object.hasOwn(board.chips, name)) {
    const cure = board ? suggest(name, Object.keys(board.chips)) : noBoard();
    throw cx.error(nodes[0], `the board has no chip named ${name}`, cure);
  }
  const placed = board.chips[name];
  if (nodes.length === 1) return { kind: "chip", name, placed };
  if (placed.at.kind === "mem")
    return { kind: "chip", name, placed, device: cx.stable(call.number(1), nodes[1]) };
  if (placed.at.kind !== "pci" && placed.at.kind !== "pciId") {
    throw cx.error(nodes[1], `${name} is not a PCI function or a block in memory`, "leave the device out");
  }
  return { kind: "chip", name, placed, device: cx.stable(pciDevice(call, call.value(1), 1), nodes[1]) };
}

function consoleSettings(console: ConsoleUart): Record<string, Setting> {
  const uart = new Uart(console);
  const place: Record<string, Setting> =
    uart.space === "io"
      ? { consolePort: uart.address }
      : { consoleBase: uart.address, consoleStride: uart.stride, consoleWidth: uart.width };
  return { ...place, consoleBaud: console.baud, consoleDivisor: uart.divisorFor(console.baud) ?? 0 };
}

function setting(call: BuiltinCall): Value {
  const { cx, nodes } = call;
  const name = call.text(0, "a setting's name");
  const { board } = cx.compilation;
  const settings: Record<string, Setting> = board
    ? {
        ...consoleSettings(board.console),
        ...(board.scratch?.kind === "cache" && { cacheAsRamBase: board.scratch.base }),
        dimmSlots: board.dimmSlots,
        ...board.settings,
      }
    : {};
  const convert = (given: Setting): Value => {
    if (typeof given === "string") return stringOf(given);
    if (Array.isArray(given)) return { kind: "array", elements: given.map(convert) };
    if (typeof given === "object" && given !== null) {
      return objectOf(
        Object.entries(given).map(([key, part]) => [key, convert(part)]),
        `the setting ${name}`,
      );
    }
    const number = Number(given);
    if (Number.isInteger(number) && number >= -(2 ** 31) && number < 2 ** 32) return numberOf(number >>> 0);
    throw cx.error(
      nodes[0],
      `the setting ${name} holds ${given}`,
      "settings for scripts must be 32-bit integers",
    );
  };
  if (Object.hasOwn(settings, name)) return convert(settings[name]);
  if (nodes.length > 1) return call.value(1);
  throw cx.error(
    nodes[0],
    `the board has no setting ${name}`,
    board ? suggest(name, Object.keys(settings)) : noBoard(),
  );
}

function listing(entry: (name: string, value: Value) => Value): Builtin {
  const lower = (call: BuiltinCall): Value => {
    const object = call.value(0);
    const members = membersOf(call.cx, object, call.nodes[0]);
    if (members) {
      const parts = [...members.values()];
      const entries = arrayOf(
        [...members].map(([name, part]) => entry(name, part.kind === "maybe" ? part.value : part)),
      );
      if (parts.every(({ kind }) => kind !== "maybe")) return entries;
      const has = arrayOf(parts.map((part) => numberOf(part.kind === "maybe" ? part.present : 1)));
      return call.cx.expand("(all, has) => all.filter((_, i) => has[i])", [entries, has], call.span);
    }
    if (object.kind === "pick") throw call.cx.needsConstant(call.nodes[0], "an object to go through");
    throw call.cx.error(
      call.nodes[0],
      `an object is needed here, not ${describe(object)}`,
      "use for…of on arrays",
    );
  };
  return { parameters: "object", lower };
}

function fromEntries(call: BuiltinCall): Value {
  const {
    cx,
    nodes: [node],
  } = call;
  const members = elementsOf(cx, iterated(cx, call.value(0), node), node).map((entry) => {
    const [key, value] = elementsOf(cx, entry, node).map((part) => cx.pin(part, node));
    return [toText(cx, textOf(key ?? NONE), node, "a member's name"), value ?? NONE] as const;
  });
  return objectOf(members);
}

export const DATA_BUILTINS: Record<string, Builtin> = {
  chip: { parameters: "name, device?", lower: chip },
  setting: { parameters: "name, otherwise?", lower: setting },
  "Object.assign": {
    parameters: "target, source",
    lower: (call) =>
      call.cx.expand(
        "(a, b) => { for (const name in b) a[name] = b[name]; return a; }",
        [call.value(0), call.value(1)],
        call.span,
      ),
  },
  "Object.fromEntries": { parameters: "entries", lower: fromEntries },
  "Object.freeze": { parameters: "value", lower: (call) => call.value(0) },
  "Object.keys": listing(stringOf),
  "Object.values": listing((_, value) => value),
  "Object.entries": listing((name, value) => arrayOf([stringOf(name), value])),
};
