import { readFileSync } from "node:fs";
import test from "ava";
import fc from "fast-check";
import {
  decodeFrame,
  END,
  encodeFrame,
  encodeHarmlessFrame,
  HEAD,
  START,
} from "#src/targets/serial/monitor/frames.js";
import { ReplyReader } from "#src/targets/serial/monitor/reply-reader.js";
import { RealMonitor } from "../../../rigs/serial/real-monitor.js";
import { SimulatedMonitor } from "../../../rigs/serial/simulated-monitor.js";
import { onSimulatedLine } from "../../../rigs/serial/simulated-target.js";

const SEEDED = { seed: 1, numRuns: 500 };
const byte = fc.oneof(fc.integer({ min: 0, max: 255 }), fc.integer({ min: 0xf7, max: 0xfc }));
const bytes = fc.array(byte, { maxLength: 60 });
const [fixture, secondFixture] = ["v1", "v2"].map((name) =>
  JSON.parse(readFileSync(new URL(`../../../fixtures/monitor-exchange/${name}.json`, import.meta.url))),
);
const hex = (list) => Buffer.from(list).toString("hex");

test("after any junk, and however it is cut up, the next reply is read and no other", (t) => {
  const property = fc.property(bytes, byte, bytes, fc.nat(), (junk, head, body, cut) => {
    const heard = [];
    const reader = new ReplyReader({ heard: (item) => item.body && heard.push(item), text() {} });
    const stream = Uint8Array.from([...junk, START, ...encodeFrame(head, body)]);
    reader.push(stream.subarray(0, cut % stream.length));
    reader.push(stream.subarray(cut % stream.length));
    t.deepEqual(heard, [{ head, body: Buffer.from(body) }]);
  });
  fc.assert(property, SEEDED);
});

test("no frame survives a flipped bit", (t) => {
  const property = fc.property(bytes, fc.nat(), (body, bit) => {
    const frame = encodeFrame(1, body).subarray(0, -1);
    frame[(bit >> 3) % frame.length] ^= 1 << (bit & 7);
    t.is(decodeFrame(frame), undefined);
  });
  fc.assert(property, SEEDED);
});

test("a hello holds no ASCII for SerialICE or a login shell to act on", (t) => {
  for (let head = 0xc0; head < 0xe0; head++)
    t.true(encodeHarmlessFrame(head, []).every((each) => each >= 0x80));
});

test("the host still holds the exchange of version 1", async (t) => {
  const left = [...fixture.exchange];
  let received = [];
  let shift = 0;
  const recording = {
    receive(each) {
      received.push(each);
      if (each !== END) return [];
      const frame = received;
      received = [];
      if (frame.length === 1) return [];
      const { head, body } = decodeFrame(frame.slice(0, -1));
      const isStatus = head >= HEAD.status && head < HEAD.hello;
      // The test of the line, between the hello and the first batch, asks only for the status.
      if (isStatus && left.length === fixture.exchange.length - 1)
        return [START, ...encodeFrame(head, [0, 0, 0, ...new Array(body[0]).fill(0)])];
      // The host times a delay then, and after a write to an MTRR. That moves the later sequence numbers on.
      if (hex(body) === "b40007d0") {
        shift++;
        return [START, ...encodeFrame(head, [])];
      }
      const [sent, answer] = left.shift().map((text) => Buffer.from(text, "hex"));
      const start = answer.indexOf(START) + 1;
      const reply = decodeFrame(answer.subarray(start, -1));
      // The host may give a question any tag, and the reply repeats it.
      t.is(hex(encodeFrame(isStatus ? sent[0] : head - shift, body)), hex(sent));
      if (isStatus) reply.body[0] += shift;
      return [
        ...answer.subarray(0, start),
        ...encodeFrame(reply.head === HEAD.trouble ? reply.head : head, reply.body),
      ];
    },
  };
  const { target } = await onSimulatedLine(recording);
  const { results, failure } = await target.run(fixture.operations);
  t.deepEqual([results, failure.last], [fixture.results, fixture.lastOfPoll]);
  const range = { start: 0x1000, length: 4 };
  await target.writeMemory(range.start, Buffer.from("lbsh"));
  t.is((await target.readMemory(range)).toString(), "lbsh");
  t.is(await target.checksum(range), fixture.checksum);
  t.deepEqual(await target.search(range, Buffer.from("sh")), [0x1002]);
  t.deepEqual(left, []);
  await t.throwsAsync(target.run([{ kind: "delay", microseconds: 1 }, { kind: "wbinvd" }]), {
    message: /too old to run wbinvd/,
  });
});

test("the monitor, and the simulated one, answer as version 1 did, but for the hello", async (t) => {
  const real = await RealMonitor.start();
  t.teardown(() => real.close());
  for (const monitor of [real, new SimulatedMonitor()]) {
    const [hello, ...added] = secondFixture.exchange;
    for (const [sent, answer] of [hello, ...fixture.exchange.slice(1), ...(monitor === real ? added : [])]) {
      let actions;
      for (const each of Buffer.from(sent, "hex")) actions = await monitor.receive(each);
      t.is(hex(actions.filter((action) => typeof action === "number")), answer);
    }
  }
});

test("the real monitor runs nothing that is damaged, too long, repeated or early", async (t) => {
  const real = await RealMonitor.start();
  t.teardown(() => real.close());
  const send = async (frame) => {
    let answer;
    for (const each of frame) answer = await real.receive(each);
    return decodeFrame(answer.slice(answer.indexOf(START) + 1, -1)).head;
  };
  const store = (value) => [0x33, 0, 0, 0x10, 0, value];
  const damaged = encodeFrame(1, store(3));
  damaged[6] ^= 4;
  const frames = [
    [encodeFrame(0, store(1)), 0xff],
    [encodeFrame(0xc0, []), 0xc0],
    [encodeFrame(0, store(2)), 0],
    [damaged, 0xff],
    [encodeFrame(0, store(4)), 0xff],
    [encodeFrame(2, store(5)), 0xff],
    [encodeFrame(1, [...Array(30).fill(0xe0), ...store(6)]), 0xff],
    [encodeFrame(1, store(7).slice(0, -1)), 0xff],
    [encodeFrame(65, [0xdf, ...store(8)]), 0xff],
  ];
  for (const [frame, head] of frames) t.is(await send(frame), head);
  t.deepEqual([...(await real.qemu.readMemory({ start: 0x1000, length: 1 }))], [2]);
});
