/** Intel 82441FX host bridge, as far as QEMU's `pc` machine has it. */
import { defineChip, field, register } from "lbsh";
import { pciHeader, shadowFields } from "../pc/registers.js";

export const i440fx = defineChip({
  name: "i440fx",
  title: "Intel 82441FX host bridge",
  ids: ["8086:1237"],
  role: "host",
  registers: {
    ...pciHeader,
    PAM: register(0x59, 8, "shadow RAM", shadowFields, { count: 7, reset: 0, writable: 0x33 }),
    DRB: register(0x60, 8, "row boundary, in 8 MiB; QEMU only stores it", {}, { count: 8 }),
    SMRAM: register(
      0x72,
      8,
      "system management RAM",
      { D_OPEN: field(6, "visible outside SMM"), G_SMRAME: field(3, "on") },
      { reset: 2 },
    ),
  },
});
