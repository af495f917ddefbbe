import { defineBoard, KiB, MiB, type Model, type ModelContext } from "lbsh";
import { JedecFlashModel, sst39 } from "../chips/flash/jedec-model.js";
import { assembleModel } from "../chips/model/device.js";
import { FlashGates } from "../chips/model/flash-gates.js";
import { P6Model } from "../chips/p6/model.js";
import { irqTable } from "../chips/pc/interrupts.js";
import { PC_POST_CODES } from "../chips/pc/post-codes.js";
import { placedLocalApic } from "../chips/pc/registers.js";
import { P6_CACHE_AS_RAM } from "../chips/pc/scratch.js";
import { DRAM_POST_CODES } from "../chips/sdram/post-codes.js";
import { Sis630LpcModel } from "../chips/sis630/lpc-model.js";
import { Sis630Model } from "../chips/sis630/model.js";
import { SIS630_SMBUS_BITS, sis630, sis630Lpc, sis630Smbus } from "../chips/sis630/registers.js";
import { SuperIoModel } from "../chips/superio/model.js";
import { sis950 } from "../chips/superio/registers.js";

// No source describes this board. Its chipset is inferred, and its slots, Super I/O and flash are assumptions.
const powerBase = 0x5000;
const dimmSlots = [0x50, 0x51, 0x52];
const SUPER_IO = 0x2e;
const PCI_IRQ = 11;

function model(context: ModelContext): Model {
  const lpc = new Sis630LpcModel(context, dimmSlots);
  const superIo = new SuperIoModel(sis950, context, {
    indexPort: SUPER_IO,
    key: [0x87, 0x01, 0x55, 0x55],
    exit: { index: 0x02, bits: 0x02 },
  });
  const flash = new FlashGates(context, lpc.flashWindows, [
    lpc.flashWriteGate,
    {
      isOpen: () => superIo.common.get("CLOCK") === 0xfd,
      whenClosed: "the Super I/O's CLOCK register is not fd",
      cure: "with the Super I/O open, sio.CLOCK = 0xfd",
    },
  ]);
  const flashChip = new JedecFlashModel(context, sst39(context.flash.length));
  return assembleModel(new Sis630Model(context), [
    lpc,
    lpc.smbus,
    superIo,
    flash,
    flashChip,
    new P6Model(context, { signature: 0x673, platform: 4 }),
  ]);
}

export default defineBoard({
  name: "bst1b",
  title: "Procomm BST1B: SiS 630",
  chips: {
    nb: { chip: sis630, at: { kind: "pci", device: "00:00.0" } },
    sb: { chip: sis630Lpc, at: { kind: "pci", device: "00:01.0" } },
    smbus: { chip: sis630Smbus, at: { kind: "io", base: powerBase + 0x80 } },
    sio: { chip: sis950, at: { kind: "indexed", indexPort: SUPER_IO, dataPort: SUPER_IO + 1 } },
    apic: placedLocalApic,
  },
  settings: {
    powerBase,
    smbusBits: SIS630_SMBUS_BITS,
    pciIrqs: [PCI_IRQ, PCI_IRQ, PCI_IRQ, PCI_IRQ],
    consoleDevice: 1,
  },
  console: { port: 0x3f8, baud: 115200 },
  postCodes: { ...PC_POST_CODES, ...DRAM_POST_CODES },
  dimmSlots,
  // The board reaches 256 KiB. No Linux of today fits that, so an image with a kernel is for the stand-in only.
  flash: {
    name: "SST 39SF020A",
    size: 256 * KiB,
    maxSize: 2 * MiB,
    eraseBlock: 4 * KiB,
    commandSet: "jedec",
    id: [0xbf, 0xb6],
  },
  loader: {
    pciMemoryStart: 0xc0000000,
    pciMemoryEnd: 0xfec00000,
    pciIoStart: 0xc000,
    irqs: irqTable(() => PCI_IRQ),
  },
  scratch: P6_CACHE_AS_RAM,
  qemu: { machine: "pc", cpu: "pentium3", defaultDimms: ["0=128M"], model },
});
