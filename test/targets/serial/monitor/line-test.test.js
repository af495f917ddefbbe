import test from "ava";
import { testLine } from "#src/targets/serial/monitor/line-test.js";

const XON = 0x11;

/** A line that swallows XON, and answers nothing in the tries that `isSilent` picks. */
function linkWithFlowControl(isSilent) {
  let tries = 0;
  return {
    wire: { name: "tcp:rack:1", line: {} },
    status: async () => ({
      sequence: 1,
      outcome: 0,
      left: 0,
      history: Buffer.from([1, 2, 3, 4, 5, 6, 7, 8]),
    }),
    askInTurn: async (questions) =>
      isSilent(tries++) ? [] : questions.filter(([, body]) => !body.includes(XON)).map(([tag]) => tag),
  };
}

test("a late answer does not clear a line that swallows a byte, and silence does not blame one", async (t) => {
  await t.throwsAsync(
    testLine(
      linkWithFlowControl((turn) => turn === 0 || turn === 5),
      {},
    ),
    { message: /XON\/XOFF/ },
  );
  await t.notThrowsAsync(
    testLine(
      linkWithFlowControl(() => true),
      {},
    ),
  );
});
