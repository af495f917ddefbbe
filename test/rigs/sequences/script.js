/** The script that random sequences step through and edit. */

/** What differs between the boards: a register that holds anything, and the way into the Super I/O. */
export const BOARDS = {
  l440gx: { spare: "nb.BSPAD[1]", config: 0x800000d4, superIo: 0x2e, key: [], power: "pmio.GPOREG[0]" },
  p2b: {
    spare: "nb.BSPAD[1]",
    config: 0x800000d4,
    superIo: 0x3f0,
    key: [0x87, 0x87],
    power: "pmio.GPOREG[0]",
  },
  bst1b: { spare: "nb.DIMM[2]", config: 0x80000060, superIo: 0x2e, key: [0x87, 0x01, 0x55, 0x55] },
  i440fx: { spare: "ide.IDETIM[1]", config: 0x80000940, power: "pmio.PMEN" },
};

/** Ports 81 to 87 are the DMA page registers, which hold what is written. */
export function script(board, edits) {
  const { spare, config } = BOARDS[board];
  return `let sum = 1;
${edits > 0 ? `let added${edits} = ${edits};` : ""}
const seen = [];
const lanes = [0, 0, 0];
const best = { lane: 0, score: 0 };
function mix(value: number): number {
  io.write8(0x85, (value + ${edits}) & 0xff);
  return io.read8(0x85) ^ io.read8(0x86);
}
step("first", () => {
  sum += 2;
  post(0x51);
  sum += mix(3);
  seen.push({ at: 1, value: sum });
});
const strap = io.read8(0x85);
step("second", () => {
  const base = sum;
  for (let lane = 0; lane < 3; lane++) {
    lanes[lane] += mix(base + sum + lanes[best.lane]);
    sum++;
    if (lanes[lane] > best.score) {
      best.lane = lane;
      best.score = lanes[lane];
    }
  }
  post(0x52);
  step("inner", () => { ${spare} = best.score & 0x0f; });
});
step("halves", () => {
  io.write8(0x70, 0x41);
  io.write32(0xcf8, ${config});
  post(0x53);
  io.write8(0xcfd, sum & 0x0f);
  io.write8(0x71, strap);
  seen.push({ at: 3, value: io.read8(0x71) });
});
step("last", () => {
  if (sum & 1) io.write8(0x82, io.read8(0x82) | strap);
  for (const { at, value } of seen) sum += at * value;
  io.write8(0x87, (sum + lanes[best.lane]${edits > 0 ? ` + added${edits}` : ""}) & 0xff);
  timed(() => { post(0x54); post(0x55); });
});
`;
}

/** Each shows a variable's whole value as a number. */
export const VARIABLES = [
  "sum",
  "lanes[0] + 3 * lanes[1] + 7 * lanes[2]",
  "best.lane + 4 * best.score",
  "seen.reduce((all, { value }) => all + value + 1, 0)",
  "mine",
  "list.reduce((all, one) => all * 3 + one + 1, 0)",
  "pair.a + 5 * pair.b[1]",
];
