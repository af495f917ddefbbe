import test from "ava";
import { Workspace } from "#src/scripts/workspace.js";
import { script, toyBoard } from "../../rigs/scripts.js";

const warningsOf = (text) =>
  new Workspace(toyBoard)
    .load(script(`const r = io.read8(1); ${text}`))
    .warnings.map(({ message, cure }) => `${message}\n${cure}`);

const WARNED = [
  ["if (r < 0) post(1)", /r is unsigned.*r: i32/s],
  ["if (0 <= r - 1) post(1)", /never below 0/],
  ["for (let offset = -4; offset <= 4; offset++) post(1)", /negative value.*offset: i32/s],
  ["function find() { if (r) return r; return -1; } if (find() > 3) post(1)", /negative value/],
  ["function below(a: number) { return a < 3; } post(below(r - 1 + -2))", /negative value.*a: i32/s],
  ["const lane = { first: -1 }; lane.first = r; if (lane.first > 2) post(1)", /negative value/],
  ["const T = [-2, 0, 2]; post(Math.min(T[r], 1))", /negative value/],
  ["let at = 0; at = [1, r].indexOf(3); if (at > 0) post(1)", /negative value/],
  ["let least = Infinity; const x: i32 = 2 - r; if (x < least) least = x", /unsigned Infinity.*least: i32/s],
  ["post(((r << 24) >> 24) & 1)", /does not extend the sign.*as i32/s],
  ["post((-7 / r) & 1)", /reaches this division/],
  ["if (!poll(() => r, 10)) post(1)", /tryPoll/],
  ["delay(-1)", /delay is negative.*71 minutes/],
  ["delay(5 - 10)", /delay is negative/],
];

for (const [text, expected] of WARNED) {
  test(`warns of ${text}`, (t) => {
    t.is(warningsOf(text).length, 1);
    t.regex(warningsOf(text)[0], expected);
  });
}

test("what is signed, or is never ordered, brings no warning", (t) => {
  const quiet = [
    "let first: i32 = -1; if (first < 0) post(1)",
    "let first = -1; if (r) first = r; if (first === -1) post(1)",
    "if ((r & -r) > 4 || (r & -8) < 16) post(1)",
    "if ([1, r].indexOf(3) < 0) post(1)",
    "let least = Infinity; if (r < least) least = r",
    "delay(0x80000000); delay(10 - 5); delay(-0); delay(r - 1)",
  ];
  t.deepEqual(quiet.flatMap(warningsOf), []);
});
