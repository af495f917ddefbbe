import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { temporaryFolder } from "../rigs/folders.js";
import { boardRom } from "../rigs/roms.js";
import { SimulatedLine } from "../rigs/serial/simulated-line.js";
import { FETCH_UNITS, SlowBoard } from "../rigs/serial/slow-board.js";

const ASKED = 2000;
const SCRIPT = `import { delay, io, step } from "lbsh";
import { cacheRamAndFlash } from "lbsh/chips/pc/cache.js";

function timeDelay(): void {
  io.write8(0x84, 1);
  delay(${ASKED});
  io.write8(0x84, 2);
}
step("uncached", timeDelay);
step("cache", () => cacheRamAndFlash(0x4000000, 0x40000));
step("cached", timeDelay);
`;

test("a stage's delay is long by one or two fetches a turn, until the stage caches the flash", async (t) => {
  const script = join(temporaryFolder(), "delays.ts");
  writeFileSync(script, SCRIPT);
  const rom = await boardRom("p2b", { script });
  for (const unit of FETCH_UNITS) {
    const board = new SlowBoard(rom, { unit });
    const times = [];
    board.machine.before = ({ address }) => address === 0x84 && times.push(board.now);
    await new SimulatedLine(board).clock.sleep(1000);
    const [uncached, cached] = [0, 2].map((index) => (times[index + 1] - times[index]) / ASKED);
    const fetch = unit === 1 ? 4 : unit;
    // The first turn may have been fetched along with the write before it.
    t.true(
      uncached >= 1 + fetch - fetch / ASKED && uncached < 1.1 + 2 * fetch,
      `${uncached} times with ${unit}`,
    );
    t.true(cached >= 1 && cached < 1.1, `${cached} times with ${unit}, cached`);
  }
});
