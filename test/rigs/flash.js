import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { INTEL_28F008S5, IntelFlashModel } from "#boards/chips/flash/intel-model.js";
import { sst39 } from "#boards/chips/flash/jedec-model.js";
import { SOCKET_CHIPS, socketedFlash } from "#boards/chips/flash/socket.js";
import { DirectProgrammer } from "#src/firmware/flash/direct-programmer.js";
import { identify } from "#src/firmware/flash/identify.js";
import { checkImage } from "#src/firmware/flash/image.js";
import { planWrite } from "#src/firmware/flash/plan.js";
import { carryOut } from "#src/firmware/flash/write.js";
import { runStepwise } from "#src/hardware/target/stepwise.js";
import { temporaryFolder } from "./folders.js";

export class PowerCut extends Error {}

/** A chip's model alone on a bus. The power fails at cycle number `cutAt`. */
export class ChipBench {
  rules = [];
  cycles = 0;
  cutAt = Number.POSITIVE_INFINITY;
  now = 0;
  codeAddress;

  constructor(commandSet, image, options = {}) {
    this.flash = Buffer.from(image);
    this.base = 2 ** 32 - image.length;
    this.stated = { name: "stated part", size: image.length, eraseBlock: 4096, commandSet };
    const context = {
      flash: this.flash,
      flashChanged: () => {},
      now: () => this.now,
      blame: () => "a test",
      codeAddress: () => this.codeAddress,
      report: ({ rule }) => this.rules.push(rule),
    };
    this.chip =
      commandSet === "intel"
        ? new IntelFlashModel(context, { ...INTEL_28F008S5, ...options })
        : socketedFlash(context, { ...sst39(image.length), ...options });
    this.programmer = new DirectProgrammer(this);
  }

  read(offset) {
    return this.#cycle(offset, false, 0);
  }

  /** Takes offsets and bytes in turn. */
  write(...pairs) {
    for (let at = 0; at < pairs.length; at += 2) this.#cycle(pairs[at], true, pairs[at + 1]);
  }

  run(operations) {
    return runStepwise(({ kind, address, value, microseconds }) => {
      if (kind === "read") return [this.read(address - this.base)];
      if (kind === "write") this.write(address - this.base, value);
      else this.now += microseconds;
      return [];
    }, operations);
  }

  async readMemory({ start, length }) {
    if (!this.chip.watched()[0].writesOnly) throw new Error("the chip was not left giving its contents");
    return this.flash.subarray(start - this.base).subarray(0, length);
  }

  async open(assumesPart) {
    const { programmer } = this;
    return {
      target: this,
      size: this.flash.length,
      programmer,
      chip: await identify(programmer, this.stated, assumesPart),
    };
  }

  /** Writes an image as `flash write` does, and gives the plan. */
  async update(image, options) {
    const [flash, current] = [await this.open(), Buffer.from(this.flash)];
    const { phases } = planWrite(current, checkImage("image", image, true), flash.chip, options);
    await carryOut(flash, current, phases, options);
    return phases;
  }

  #cycle(offset, write, value) {
    if (this.cycles++ >= this.cutAt) throw new PowerCut();
    return this.chip.cycle({ space: "mem", width: 8, address: this.base + offset, write, value }).value;
  }
}

/** A bench with one of the chips that `--flash-chip` names. */
export function socketBench(name, image, options) {
  return new ChipBench("jedec", image, { ...SOCKET_CHIPS[name], ...options });
}

/** A new folder that holds each image under its key, with ".rom" added. */
export function folderOfImages(images) {
  const folder = temporaryFolder();
  for (const [name, image] of Object.entries(images)) writeFileSync(join(folder, `${name}.rom`), image);
  return folder;
}
