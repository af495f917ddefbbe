import test from "ava";
import { markStrayTimes } from "#src/postmortem/linux/log-record.js";

function marked(times) {
  const records = times.map((microseconds) => ({ text: "", microseconds }));
  markStrayTimes(records);
  return records.flatMap(({ damage }, index) => (damage ? [index] : []));
}

test("the early times of CPUs that are starting are no damage", (t) => {
  t.deepEqual(marked([1_624_018, 1_624_092, 0, 1_749_833, 8_114, 1_849_951, 0, 3_000_000]), []);
});

test("a time that lost or gained a bit, or lies beyond the log's end, is damage", (t) => {
  const around = (time) => marked([3_000_000, time, 3_000_200, 90_000_000, 90_000_001, 90_000_002]);
  t.deepEqual(around(Math.floor(3_000_100 - 2 ** 31 / 1000)), [1]);
  t.deepEqual(around(Math.floor(3_000_100 + 2 ** 33 / 1000)), [1]);
  t.deepEqual(around(777_777_777), [1]);
});
