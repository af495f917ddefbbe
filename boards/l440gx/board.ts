import { defineBoard, KiB, MiB, type Model, type ModelContext } from "lbsh";
import { INTEL_28F008S5, IntelFlashModel } from "../chips/flash/intel-model.js";
import { HostBridgeModel } from "../chips/i440gx/model.js";
import { i440gx } from "../chips/i440gx/registers.js";
import { assembleModel } from "../chips/model/device.js";
import { FlashGates } from "../chips/model/flash-gates.js";
import { P6Model } from "../chips/p6/model.js";
import { irqTable } from "../chips/pc/interrupts.js";
import { PC_POST_CODES } from "../chips/pc/post-codes.js";
import { placedLocalApic } from "../chips/pc/registers.js";
import { P6_CACHE_AS_RAM } from "../chips/pc/scratch.js";
import { PIIX4_RULES } from "../chips/piix4/emulation.js";
import { Piix4Model } from "../chips/piix4/model.js";
import { placePiix4 } from "../chips/piix4/registers.js";
import { DRAM_POST_CODES } from "../chips/sdram/post-codes.js";
import { SuperIoModel } from "../chips/superio/model.js";
import { pc87309 } from "../chips/superio/registers.js";

const ports = { powerBase: 0x4000, smbusBase: 0x5000 };
const dimmSlots = [0x50, 0x51, 0x52, 0x53];
// The board has eight interrupt links, and the PIIX4 routes four. Devices on the others need the I/O APIC: see docs/boards.md.
const PCI_IRQ = 11;

function model(context: ModelContext): Model {
  const south = new Piix4Model(context, dimmSlots);
  const flash = new FlashGates(context, south.flashWindows, [
    south.flashWriteGate,
    {
      isOpen: () => south.isa.registers.get("GENCFG", "GPO24") === 1,
      whenClosed: "GENCFG.GPO24 is 0, so GPO24 does not reach the write-enable line",
      cure: "sb.GENCFG.GPO24 = 1",
    },
    {
      isOpen: () => !south.outputs.isHigh(24),
      whenClosed: "GPO24 is high, which holds the write-enable line off",
      cure: "with the power management ports on, pmio.GPOREG[3] &= 0xfe",
    },
  ]);
  const superIo = new SuperIoModel(pc87309, context, { indexPort: 0x2e });
  const north = new HostBridgeModel(context, { variant: "gx", flash });
  const flashChip = new IntelFlashModel(context, INTEL_28F008S5);
  return assembleModel(north, [...south.devices, superIo, flash, flashChip, new P6Model(context)]);
}

export default defineBoard({
  name: "l440gx",
  title: "Intel L440GX+: 440GX and PIIX4E",
  chips: {
    nb: { chip: i440gx, at: { kind: "pci", device: "00:00.0" } },
    ...placePiix4(ports),
    sio: { chip: pc87309, at: { kind: "indexed", indexPort: 0x2e, dataPort: 0x2f } },
    apic: placedLocalApic,
  },
  settings: {
    ...ports,
    consoleDevice: 3,
    slowestTimings: false,
    maxRowMiB: 256,
    hasFastRefresh: true,
    // These are what LinuxBIOS ran the board with.
    bufferStrength: [0xb3, 0xee, 0xff, 0xff, 0xff, 0x03],
    bufferSpeed: { unbuffered: 0x7fffff, registered: 0 },
    powerControl: 0x90,
    pciIrqs: [PCI_IRQ, PCI_IRQ, PCI_IRQ, PCI_IRQ],
  },
  console: { port: 0x3f8, baud: 115200 },
  postCodes: { ...PC_POST_CODES, ...DRAM_POST_CODES },
  dimmSlots,
  // The board's part is not documented. This one fits what is known of it.
  flash: { name: "Intel 28F008S5", size: MiB, eraseBlock: 64 * KiB, commandSet: "intel", id: [0x89, 0xa6] },
  // LinuxBIOS went in through Intel's updater, and left these banks alone. That the recovery BIOS lies in them is an assumption.
  recoveryBlocks: [
    { start: 0x00000, length: 256 * KiB },
    { start: 0x50000, length: 64 * KiB },
    { start: 0x80000, length: 64 * KiB },
    { start: 0xe0000, length: 64 * KiB },
  ],
  loader: {
    pciMemoryStart: 0x80000000,
    pciMemoryEnd: 0xfec00000,
    pciIoStart: 0xc000,
    irqs: irqTable(() => PCI_IRQ),
    // The links of the vendor's routing table. LinuxBIOS had them on pins 16 to 23.
    mp: {
      cpus: 2,
      ioApic: 0xfec00000,
      pciPins: {
        "00:10": [16, 21, 22, 23], // slot 1
        "00:0d": [17, 22, 23, 21], // slot 2
        "00:0b": [18, 23, 21, 22], // slot 3
        "00:09": [19, 21, 22, 23], // slot 4
        "02:04": [20, 21, 22, 23], // slot 5, behind the AGP bridge and one more
        "02:07": [23, 20, 21, 22], // slot 6
        "00:0c": [19, 19, 0, 0], // SCSI
        "00:0e": [21, 0, 0, 0], // Ethernet
        "00:12": [0, 0, 0, 21], // USB
      },
    },
  },
  scratch: P6_CACHE_AS_RAM,
  emulation: { shadow: "nb.PAM", rules: PIIX4_RULES },
  qemu: {
    machine: "pc",
    cpu: "pentium2",
    defaultDimms: ["0=128M", "2=128M"],
    model,
  },
});
