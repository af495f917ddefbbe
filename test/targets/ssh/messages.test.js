import test from "ava";
import fc from "fast-check";
import { encodeMessage, ProtocolError, readMessages } from "#src/targets/ssh/messages.js";

async function parsed(bytes, step = bytes.length) {
  const chunks = Array.from({ length: Math.ceil(bytes.length / step) }, (_, index) =>
    bytes.subarray(index * step, (index + 1) * step),
  );
  const messages = [];
  for await (const message of readMessages(chunks)) messages.push(message);
  return messages;
}

test("messages come back whole, however the stream is cut", async (t) => {
  const text = fc.string({ unit: "binary" }).filter((each) => !each.includes("\0"));
  const sent = fc.array(fc.tuple(text, fc.uint8Array()), { minLength: 1 });
  const property = fc.asyncProperty(sent, fc.integer({ min: 1, max: 99 }), async (pairs, step) => {
    const bytes = Buffer.concat(pairs.map(([value, payload]) => encodeMessage("x", { value }, payload)));
    const got = (await parsed(bytes, step)).map(({ fields, payload }) => [
      fields.get("value"),
      new Uint8Array(payload),
    ]);
    t.deepEqual(got, pairs);
  });
  await fc.assert(property, { seed: 1 });
});

test("what is malformed or too large is refused", async (t) => {
  const many = Array.from({ length: 25 }, (_, index) => `f${index}=1`).join(" ");
  const lines = [
    "",
    "x a",
    "x =1",
    "x a=1 a=2",
    "x a=%",
    "x a=%0g",
    "x a=%00",
    "x a=\x1b",
    "x a=1 ",
    `x ${many}`,
  ];
  for (const line of [...lines, "x bytes=1048577", "x bytes=-1", "x bytes=", "x".repeat(16_384)])
    await t.throwsAsync(parsed(Buffer.from(`${line}\n`)), { instanceOf: ProtocolError }, line.slice(0, 40));
});
