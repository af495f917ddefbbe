import { loadScripted } from "../test/support/model-bench.js";
import { dramCodeBytes } from "../test/support/stage-size.js";

export const method =
  "The L440GX+'s steps from spd to dram-on, and ecc, are compiled alone with all that they call; messages and " +
  "tables are not counted. Board time is the model's count for the whole script: 1 µs an access, plus delays.";

export default async function () {
  const { board, boot } = await loadScripted("l440gx");
  const bench = await boot([0, 1, 2, 3].map((slot) => `${slot}=256M`));
  return [
    {
      what: "l440gx DRAM steps, x86 code (aim 2048)",
      unit: "bytes",
      ours: await dramCodeBytes(board),
      atMost: 4096,
    },
    { what: "l440gx bringup with four DIMMs, board time", unit: "ms", ours: bench.referee.now / 1000 },
  ];
}
