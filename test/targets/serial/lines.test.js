import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import fc from "fast-check";
import { UsageError } from "#src/support/errors.js";
import { parseLineAddress } from "#src/targets/serial/lines/address.js";
import { overRfc2217 } from "#src/targets/serial/lines/rfc2217.js";
import { openSerial } from "#src/targets/serial/open.js";
import { listenOnPty } from "#src/targets/serial/serve/pty-port.js";
import { temporaryFolder } from "../../rigs/folders.js";
import { lbsh, lines } from "../../rigs/lbsh.js";
import { listeningQemu } from "../../rigs/machines/listening-qemu.js";
import { read } from "../../rigs/operations.js";
import { boardRom } from "../../rigs/roms.js";
import { behindSer2net, freePort } from "../../rigs/serial/served.js";
import { SimulatedMonitor } from "../../rigs/serial/simulated-monitor.js";
import { onSimulatedLine } from "../../rigs/serial/simulated-target.js";

const SEEDED = { seed: 1, numRuns: 300 };
const EVERY_BYTE = Buffer.from(Array.from({ length: 512 }, (_, index) => index >> 1));

async function boardOnPty(t, board = new SimulatedMonitor()) {
  const port = await listenOnPty((stream) =>
    stream.on("data", (bytes) => {
      const actions = [...bytes].flatMap((byte) => board.receive(byte));
      stream.write(Uint8Array.from(actions.filter((action) => typeof action === "number")));
    }),
  );
  t.teardown(() => port.close());
  return { port, name: port.target, device: port.target.slice("serial:".length) };
}

async function carriesEveryByte(t, name) {
  const notices = [];
  const target = await openSerial({ name, notify: (text) => notices.push(text) });
  t.teardown(() => target.close());
  // On a busy host any line may be called slow.
  t.notRegex(notices.filter((text) => !text.startsWith("each exchange waits")).join(), /server|stty/);
  await target.writeMemory(0, EVERY_BYTE);
  t.deepEqual(await target.readMemory({ start: 0, length: EVERY_BYTE.length }), EVERY_BYTE);
  return target;
}

async function failsWith(t, name, message) {
  const { code, stderr } = await lbsh(["--target", name, ...lines("io.read8(0x71)")]);
  t.regex(stderr, message);
  t.is(code, 3);
}

test("a pty carries every byte, is refused to a second shell, and may vanish", async (t) => {
  const { port, name } = await boardOnPty(t);
  const target = await carriesEveryByte(t, name);
  await failsWith(t, name, /busy/);
  port.close();
  let failure;
  while (!failure) ({ failure } = await target.run([read("io", 8, 0x71)]));
  t.is(failure.error.exitCode, 3);
});

test("a port is left so that closing it does not drop DTR", async (t) => {
  const { name, device } = await boardOnPty(t);
  execFileSync("stty", ["-F", device, "hupcl"]);
  await (await openSerial({ name })).close();
  t.regex(execFileSync("stty", ["-F", device, "-a"], { encoding: "utf8" }), /-hupcl/);
});

test("QEMU's telnet port, which mangles FF, is named at attach with the cure", async (t) => {
  const rom = join(temporaryFolder(), "monitor.rom");
  writeFileSync(rom, await boardRom("i440fx", { monitor: true }));
  const port = await freePort();
  const serial = `telnet:127.0.0.1:${port},server=on,wait=off`;
  t.teardown((await listeningQemu("qemu-system-i386", ["-bios", rom, "-serial", serial])).stop);
  await failsWith(t, `rfc2217:127.0.0.1:${port}`, /speaks telnet but not RFC 2217.*\n.*-serial tcp:/);
  await failsWith(t, `tcp:127.0.0.1:${port}`, /speaks telnet\n.*-serial tcp:/);
});

test("a telnet server's refusals, and its answer to the baud rate, are heard", (t) => {
  const doubtAfter = (...bytes) => {
    const line = overRfc2217({
      baud: 115200,
      write() {},
      listen: ({ data }) => data(Uint8Array.from(bytes)),
    });
    line.listen({ data() {} });
    return line.doubt()?.cause;
  };
  const agrees = [255, 253, 0, 255, 251, 0, 255, 253, 44];
  const runsAt = (...baud) => [255, 250, 44, 101, ...baud, 255, 240];
  t.is(doubtAfter(), undefined);
  t.is(doubtAfter(...agrees, ...runsAt(0, 1, 0xc2, 0)), undefined);
  t.is(doubtAfter(...agrees, ...runsAt(0, 1, 0xc2, 255, 255)), undefined);
  t.regex(doubtAfter(...agrees, ...runsAt(0, 0, 0x25, 0x80)), /at 9600 baud, not 115200/);
  t.regex(doubtAfter(255, 254, 0, 255, 253, 44), /refuses telnet's binary mode/);
  t.regex(doubtAfter(255, 253, 0, 255, 254, 44), /not RFC 2217/);
});

test("ser2net's raw port carries every byte, and says when it is taken", async (t) => {
  const [name] = await behindSer2net(t, [(await boardOnPty(t)).device]);
  await carriesEveryByte(t, name);
  await failsWith(t, name, /the port is busy/);
});

test("ser2net's RFC 2217 port carries every byte, at the baud rate asked for", async (t) => {
  const { device } = await boardOnPty(t);
  const [name] = await behindSer2net(t, [device], "rfc2217");
  const target = await carriesEveryByte(t, `${name}@57600`);
  t.is(execFileSync("stty", ["-F", device, "speed"], { encoding: "utf8" }), "57600\n");
  await target.close();
  await failsWith(t, name.replace("rfc2217", "tcp"), /speaks telnet\n.*rfc2217:/);
});

test("ser2net with xonxoff, and a raw port taken for RFC 2217, are named at attach", async (t) => {
  const [flow] = await behindSer2net(t, [(await boardOnPty(t)).device], "tcp", ",xonxoff");
  await failsWith(t, flow, /has XON\/XOFF flow control/);
  const [raw] = await behindSer2net(t, [(await boardOnPty(t)).device]);
  await failsWith(t, raw.replace("tcp", "rfc2217"), /is a raw port.*\n.*use tcp:/);
});

test("a line that rewrites or swallows a byte is named, either way and whatever the monitor last did", async (t) => {
  const harms = [
    [0x0d, [0x0d, 0x0a], /rewrites line ends: a CR/],
    [0x0a, [0x0d, 0x0a], /rewrites line ends/],
    [0x11, [], /XON\/XOFF/],
    [0xff, [0xff, 0xff], /telnet takes for a command/],
  ];
  for (const [byte, becomes, message] of harms) {
    for (const way of ["toBoard", "toHost"]) {
      for (const frames of [0, 0x0d, 0x11]) {
        const { line, target } = await onSimulatedLine();
        for (let frame = 0; frame < frames; frame++) await target.run([read("io", 8, 0x71)]);
        line.damage = (each, direction) => (each === byte && direction === way ? becomes : [each]);
        await t.throwsAsync(line.attach(), { message }, `${byte} ${way} ${frames}`);
      }
    }
  }
});

test("a missing port, a file, a closed TCP port and a silent board each exit 3 in their own words", async (t) => {
  await failsWith(t, "serial:/dev/ttyUSB99", /no such port/);
  await failsWith(t, "serial:/dev/null", /not a serial port/);
  await failsWith(t, `tcp:127.0.0.1:${await freePort()}`, /nothing listens there/);
  await failsWith(t, (await boardOnPty(t, { receive: () => [] })).name, /is silent/);
});

test("a forbidden port names the group to join", async (t) => {
  const { name, device } = await boardOnPty(t);
  chmodSync(device, 0);
  // Root may open anything, so the child gives that up once its code is loaded.
  const script = `const { openSerialPort } = await import("#src/targets/serial/lines/serial-port.js");
    if (process.getuid() === 0) process.seteuid("nobody");
    await openSerialPort("${name.slice("serial:".length)}", 9600).catch((error) => console.log(error.message, error.cure));`;
  const { stdout } = spawnSync(process.execPath, ["--input-type=module", "-e", script], { encoding: "utf8" });
  t.regex(stdout, /permission denied.*dialout/);
});

test("a target's name is read, or refused as bad usage", (t) => {
  t.deepEqual(parseLineAddress("serial:/dev/a@b/c@9600"), {
    kind: "serial",
    device: "/dev/a@b/c",
    baud: 9600,
  });
  t.deepEqual(parseLineAddress("rfc2217:[::1]:7001"), {
    kind: "rfc2217",
    host: "::1",
    port: 7001,
    baud: undefined,
  });
  for (const name of [
    "serial:/dev/ttyS0@fast",
    "serial:x@0",
    "tcp:host",
    "tcp:host:0",
    "tcp:host:70000",
    "tcp::1",
  ]) {
    t.throws(() => parseLineAddress(name), { instanceOf: UsageError });
  }
  const parts = fc.array(fc.constantFrom("serial:", "tcp:", "a", ":", "@", "[", "]", "1", "9600", "/", "\0"));
  const property = fc.property(parts, (list) => {
    try {
      return parseLineAddress(list.join("")).kind !== undefined;
    } catch (error) {
      return error instanceof UsageError;
    }
  });
  fc.assert(property, SEEDED);
});

test("telnet's commands are taken out of the data, wherever a chunk ends", (t) => {
  const data = fc
    .oneof(fc.nat(255), fc.constant(255))
    .map((byte) => ({ wire: byte === 255 ? [255, 255] : [byte], data: [byte] }));
  const commands = [
    [255, 253, 24],
    [255, 241],
    [255, 250, 44, 107, 255, 255, 255, 240],
  ].map((wire) => ({ wire, data: [] }));
  const property = fc.property(
    fc.array(fc.oneof(data, fc.constantFrom(...commands))),
    fc.nat(),
    (items, cut) => {
      let deliver;
      const got = [];
      const line = overRfc2217({ baud: 9600, write() {}, listen: (listener) => (deliver = listener.data) });
      line.listen({ data: (bytes) => got.push(...bytes) });
      const wire = Uint8Array.from(items.flatMap((item) => item.wire));
      deliver(wire.subarray(0, cut % (wire.length + 1)));
      deliver(wire.subarray(cut % (wire.length + 1)));
      t.deepEqual(
        got,
        items.flatMap((item) => item.data),
      );
    },
  );
  fc.assert(property, SEEDED);
});
