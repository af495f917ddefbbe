import { defineBoard } from "lbsh";
import { i440fx } from "../chips/i440fx/registers.js";
import { irqTable } from "../chips/pc/interrupts.js";
import { PC_POST_CODES } from "../chips/pc/post-codes.js";
import { QEMU_FLASH } from "../chips/pc/qemu-flash.js";
import { placedLocalApic } from "../chips/pc/registers.js";
import { SHADOW_RAM_SCRATCH } from "../chips/pc/scratch.js";
import { piix3, piix4Power, piix4PowerPorts, piix4Smbus, piixIde } from "../chips/piix4/registers.js";

const powerBase = 0x600;
const smbusBase = 0x700;
const pciIrqs = [10, 10, 11, 11];

export default defineBoard({
  name: "i440fx",
  title: "QEMU's pc machine: 440FX and PIIX3",
  chips: {
    nb: { chip: i440fx, at: { kind: "pci", device: "00:00.0" } },
    sb: { chip: piix3, at: { kind: "pci", device: "00:01.0" } },
    ide: { chip: piixIde, at: { kind: "pci", device: "00:01.1" } },
    pm: { chip: piix4Power, at: { kind: "pci", device: "00:01.3" } },
    pmio: { chip: piix4PowerPorts, at: { kind: "io", base: powerBase } },
    smbus: { chip: piix4Smbus, at: { kind: "io", base: smbusBase } },
    apic: placedLocalApic,
  },
  settings: { powerBase, smbusBase, pciIrqs, isPiix3: true },
  console: { port: 0x3f8, baud: 115200 },
  postCodes: PC_POST_CODES,
  dimmSlots: [],
  flash: QEMU_FLASH,
  loader: {
    pciMemoryEnd: 0xfec00000,
    pciIoStart: 0xc000,
    acpiFromQemu: true,
    irqs: irqTable((device, pin) => pciIrqs[(device + pin + 3) % 4]),
  },
  scratch: SHADOW_RAM_SCRATCH,
  emulation: { shadow: "nb.PAM" },
  qemu: { machine: "pc", cpu: "qemu64", longMode: true, memoryMiB: 256 },
});
