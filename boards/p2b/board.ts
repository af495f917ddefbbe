import { defineBoard, KiB, type Model, type ModelContext } from "lbsh";
import { SOCKET_CHIPS, socketedFlash } from "../chips/flash/socket.js";
import { HostBridgeModel } from "../chips/i440gx/model.js";
import { i440bx } from "../chips/i440gx/registers.js";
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
import { w83977 } from "../chips/superio/registers.js";
import { buffersFor } from "./buffers-model.js";

const ports = { powerBase: 0x4000, smbusBase: 0x5000 };
const dimmSlots = [0x50, 0x51, 0x52];
const SUPER_IO = 0x3f0;
// The stand-in's slots are wired differently from the board's. One IRQ for all four PIRQs is right for both.
const PCI_IRQ = 11;

function model(context: ModelContext): Model {
  const south = new Piix4Model(context, dimmSlots);
  const flash = new FlashGates(context, south.flashWindows, [south.flashWriteGate]);
  const superIo = new SuperIoModel(w83977, context, {
    indexPort: SUPER_IO,
    key: [0x87, 0x87],
    exit: { index: 0xaa },
  });
  const north = new HostBridgeModel(context, { variant: "bx", flash, buffers: buffersFor });
  const flashChip = socketedFlash(context);
  return assembleModel(north, [...south.devices, superIo, flash, flashChip, new P6Model(context)]);
}

export default defineBoard({
  name: "p2b",
  title: "ASUS P2B: 440BX and PIIX4E",
  chips: {
    nb: { chip: i440bx, at: { kind: "pci", device: "00:00.0" } },
    ...placePiix4(ports),
    sio: { chip: w83977, at: { kind: "indexed", indexPort: SUPER_IO, dataPort: SUPER_IO + 1 } },
    apic: placedLocalApic,
  },
  settings: {
    ...ports,
    pciIrqs: [PCI_IRQ, PCI_IRQ, PCI_IRQ, PCI_IRQ],
    consoleDevice: 2,
    slowestTimings: false,
    maxRowMiB: 128,
    hasFastRefresh: false,
    // coreboot's values for up to two rows in slots 0 and 1, and then for more, the heaviest load first.
    bufferStrength: [0xaa, 0xea, 0xaf, 0x0a, 0xf0],
    bufferSpeed: { unbuffered: 0x1e0000, registered: 0x1e0000 },
    heavyLoads: [
      { firstRows: 3, allRows: 5, strength: [0xba, 0xfe, 0xaf, 0x0a, 0xb0], speed: 0x5e0002 },
      { firstRows: 3, allRows: 3, strength: [0xaa, 0xfe, 0xaf, 0x0a, 0xb0], speed: 0x5e0000 },
    ],
    powerControl: 0x10,
  },
  console: { port: 0x3f8, baud: 115200 },
  postCodes: { ...PC_POST_CODES, ...DRAM_POST_CODES },
  dimmSlots,
  flash: {
    name: "SST 39SF020A",
    size: 256 * KiB,
    eraseBlock: 4 * KiB,
    commandSet: "jedec",
    id: [0xbf, 0xb6],
  },
  loader: {
    pciMemoryStart: 0x80000000,
    pciMemoryEnd: 0xfec00000,
    pciIoStart: 0xc000,
    irqs: irqTable(() => PCI_IRQ),
  },
  scratch: P6_CACHE_AS_RAM,
  qemu: {
    machine: "pc",
    cpu: "pentium2",
    defaultDimms: ["0=128M"],
    flashChips: Object.keys(SOCKET_CHIPS),
    model,
  },
  emulation: { shadow: "nb.PAM", rules: PIIX4_RULES },
});
