import type { Model, ModelContext } from "lbsh";
import { HostBridgeModel } from "../chips/i440gx/model.js";
import { assembleModel } from "../chips/model/device.js";
import { FlashGates } from "../chips/model/flash-gates.js";
import { Piix4Model } from "../chips/piix4/model.js";
import { SuperIoModel } from "../chips/superio/model.js";
import { pc87309 } from "../chips/superio/registers.js";

export function l440gxModel(context: ModelContext, dimmSlots: readonly number[]): Model {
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
  return assembleModel(north, [...south.devices, superIo, flash]);
}
