import { hex, MiB } from "../../support/numbers.js";
import type { BaseRegister } from "./chip.js";
import type { Part } from "./definition-part.js";
import { decoderOf, enableOf, isAlwaysThere, type Wiring } from "./windows.js";

/** Checks `ecam`, and each `baseIn` of a block in memory. The chips themselves must be in order. */
export function checkWindows(board: Part): void {
  const ecam = board.optional("ecam");
  if (ecam) {
    ecam.only("base", "buses", "baseIn");
    const buses = ecam.optional("buses")?.count(1, 256) ?? 256;
    if (ecam.at("base").integer(MiB, 2 ** 32 - MiB) % MiB !== 0)
      ecam.at("base").mustBe("a multiple of 1 MiB");
    if ((ecam.at("base").value as number) + buses * MiB > 2 ** 32) {
      ecam.fail(`runs past 4 GiB with ${buses} buses of 1 MiB each`, "give buses, the number that it has");
    }
  }
  const blocks = board
    .at("chips")
    .entries()
    .map((placed) => placed.at("at"))
    .filter((at) => at.at("kind").value === "mem");
  for (const window of ecam ? [ecam, ...blocks] : blocks) {
    if (window.optional("baseIn")) checkBaseIn(window, board.value as Wiring);
  }
}

function checkBaseIn(window: Part, board: Wiring): void {
  const baseIn = window.at("baseIn");
  baseIn.only("chip", "register", "address", "enable");
  const holder = board.chips[baseIn.at("chip").oneOf(Object.keys(board.chips))];
  const { registers } = holder.chip;
  const checkControl = (part: Part, name: string): void => {
    if (registers[name].count !== undefined) part.fail("names an array", "define that element by itself");
    if (!isAlwaysThere(holder, registers[name])) part.fail("names a register that is behind a window itself");
  };

  const name = baseIn.at("register").oneOf(Object.keys(registers));
  checkControl(baseIn.at("register"), name);
  if (registers[name].width < 32) baseIn.at("register").fail("is too narrow for an address in memory");
  baseIn.optional("address")?.oneOf(Object.keys(registers[name].fields));

  baseIn.optional("enable")?.text();
  const [other, field] = enableOf(baseIn.value as BaseRegister) ?? [];
  if (other !== undefined && field !== undefined) {
    if (!Object.hasOwn(registers, other) || !Object.hasOwn(registers[other].fields, field)) {
      baseIn.at("enable").mustBe(`a field of ${name}, or of another register as in "PCICMD.MSE"`);
    }
    checkControl(baseIn.at("enable"), other);
  }

  const { bits } = decoderOf(board, baseIn.value as BaseRegister).address;
  const base = BigInt(window.at("base").integer(1, 0xffffffff));
  if (base & ~bits) window.at("base").fail(`has bits that ${name} cannot hold: its address is ${hex(bits)}`);
}
