import { loadBoard } from "#src/engine/boards/load.js";
import { loadDimms } from "#src/hardware/spd/load.js";
import { planDevices } from "#src/targets/qemu/instance/devices.js";
import { openQemu } from "#src/targets/qemu/open.js";
import { consoleReader } from "./bare-qemu.js";

/** A board's stand-in with a ROM in its flash, held at reset, and a reader of its console. */
export async function standIn(t, boardOrName, rom, specs, devices = {}) {
  const board = typeof boardOrName === "string" ? await loadBoard(boardOrName) : boardOrName;
  const dimms = loadDimms(specs ?? board.qemu.defaultDimms ?? [], board.dimmSlots.length);
  const target = await openQemu({
    name: `qemu:${board.name}`,
    board,
    dimms,
    rom,
    devices: planDevices(devices),
  });
  t.teardown(() => target.close());
  const reader = consoleReader();
  const findings = [];
  target.events.on("console", reader.add).on("finding", (finding) => findings.push(finding));
  return Object.assign(reader, { target, findings });
}
