import { once } from "node:events";
import { createServer } from "node:net";
import { crc32 } from "node:zlib";
import { NO_DEVICE, pollPause } from "#src/hardware/bus/access.js";
import * as frames from "#src/targets/serial/monitor/frames.js";
import * as set from "#src/targets/serial/monitor/instructions.js";
import { SimulatedMachine } from "./simulated-machine.js";

const { END, START, TICK, HEAD, OUTCOME } = frames;
const LISTEN_MS = 0.3;
const RESTART_MS = 20;

/** rom/monitor*.S over again, in a few hundred bytes of state. A test holds it to the real one's replies. */
export class SimulatedMonitor {
  version = frames.PROTOCOL_VERSION;
  /** "monitor", or "away" for a board that is frozen or has booted. */
  state = "monitor";
  #received = [];
  #history = [];
  #sequence = 0;
  #outcome = [OUTCOME.restarted, 0];
  #address = 0;
  #listening;

  constructor({ machine = new SimulatedMachine(), boardName = "i440fx" } = {}) {
    this.machine = machine;
    this.boardName = boardName;
  }

  /** Starts again in the monitor, and gives the bytes of its greeting. */
  restart() {
    this.state = "monitor";
    this.#received = [];
    this.#sequence = 0;
    this.#outcome = [OUTCOME.restarted, 0];
    return [...Buffer.from(`POST d8\r\n${frames.GREETING}`)];
  }

  /** Resets a ROM that does not wait in its monitor: it boots unless it is being knocked at just then. */
  pressReset(now) {
    this.state = "away";
    this.#listening = { from: now + RESTART_MS, until: now + RESTART_MS + LISTEN_MS, knocks: 0 };
  }

  receive(byte, now) {
    if (this.state === "away") return this.#listen(byte, now);
    if (byte !== END) {
      this.#received.push(byte);
      return [];
    }
    const received = this.#received.splice(0);
    if (received.every((each) => each === frames.ESCAPE)) return [];
    const frame = frames.decodeFrame(received);
    if (!frame || frame.body.length > frames.BODY_BYTES) return reply(HEAD.trouble);
    if (frame.head >= HEAD.hello) {
      this.#outcome = [OUTCOME.done, 0];
      return reply(frame.head, [this.version, this.#sequence, 0x03, 0xf8, ...Buffer.from(this.boardName)]);
    }
    if (frame.head >= HEAD.status) {
      return reply(frame.head, [this.#sequence, ...this.#outcome, ...this.#newest(frame.body[0])]);
    }
    if (this.#outcome[0] === OUTCOME.restarted || frame.head !== this.#sequence) return reply(HEAD.trouble);
    return this.#run([...frame.body], now);
  }

  #listen(byte, now) {
    const listening = this.#listening;
    if (!listening || now < listening.from || now > listening.until) return [];
    listening.until = now + LISTEN_MS;
    listening.knocks = byte === END ? listening.knocks + 1 : 0;
    if (listening.knocks < 3) return [];
    this.#listening = undefined;
    return this.restart();
  }

  #newest(length) {
    return Array.from({ length }, (_, index) => this.#history[index] ?? 0);
  }

  #run(body, now) {
    const actions = [];
    const run = { body, actions, recorded: 0, block: undefined };
    try {
      while (body.length > 0) if (this.#perform(run) !== false && body.length > 0) actions.push(TICK);
    } catch (ending) {
      if (ending === "reset" && now === undefined) return [...actions, ...this.restart()];
      if (ending === "reset") this.pressReset(now);
      if (ending === "reset" || ending === "freeze") {
        this.state = "away";
        return actions;
      }
      if (!Object.hasOwn(OUTCOME, ending)) throw ending;
      this.#sequence = (this.#sequence + 64) % frames.SEQUENCES;
      this.#outcome = [OUTCOME[ending], body.length];
      return [...actions, ...reply(HEAD.trouble)];
    }
    const head = this.#sequence;
    this.#sequence = (head + 1) % frames.SEQUENCES;
    this.#outcome = [OUTCOME.done, 0];
    return [...actions, ...reply(head, run.block ?? this.#newest(run.recorded))];
  }

  /** Gives `false` where no tick follows. */
  #perform(run) {
    const take = (bytes = 4) => run.body.splice(0, bytes).reduce((value, byte) => value * 256 + byte, 0);
    const record = (value, bytes = 4) => {
      this.#history = [...set.bigEndian(value, bytes).reverse(), ...this.#history].slice(
        0,
        frames.HISTORY_BYTES,
      );
      run.recorded += bytes;
    };
    const opcode = take(1);
    const name = set.SPECIALS[opcode - set.FIRST_SPECIAL];
    if (opcode < set.FIRST_SPECIAL) return this.#access(opcode, take, record, run.actions);
    if (opcode >= set.FIRST_SHORT_DELAY) run.actions.push({ busy: opcode - set.FIRST_SHORT_DELAY + 1 });
    else if (name === "delay") run.actions.push({ busy: take(3) });
    else if (name === "setAddress") this.#address = take();
    else return this.#special(name, take, record, run);
    return false;
  }

  #access(opcode, take, record, actions) {
    const replaced = set.ADDRESS_BYTES[opcode % 4];
    this.#address += take(replaced) - (this.#address % 256 ** replaced);
    const width = set.WIDTHS[(opcode >> 2) % 3];
    const place = [set.SPACES[Math.floor(opcode / 12) % 3], width, this.#address];
    const kind = set.ACCESS_KINDS[Math.floor(opcode / 36)];
    const bytes = width / 8;
    if (kind === "write") return void this.machine.write(...place, take(bytes));
    let value = this.machine.read(...place);
    if (kind === "modify") this.machine.write(...place, ((value & take(bytes)) | take(bytes)) >>> 0);
    if (kind.startsWith("poll")) {
      const [retries, mask, wanted] = [take(1), take(bytes), take(bytes)];
      const holds = () => ((value & mask) >>> 0 === wanted) === (kind === "pollUntilEqual");
      for (let tries = 0, elapsed = 0; !holds() && tries < retries; tries++, elapsed += pollPause(elapsed)) {
        actions.push({ busy: pollPause(elapsed) });
        value = this.machine.read(...place);
      }
      if (!holds()) {
        record(value, bytes);
        throw "timeout";
      }
    }
    record(value, bytes);
  }

  #special(name, take, record, run) {
    const { machine } = this;
    const readBytes = (length) => Array.from({ length }, () => machine.read("mem", 8, this.#address++));
    switch (name) {
      case "fill":
        for (let [left, value] = [take(), take()]; left > 0; left--, this.#address += 4) {
          machine.write("mem", 32, this.#address, value);
        }
        break;
      case "readMsr":
        for (const word of machine.readMsr(take())) record(word);
        break;
      case "writeMsr": {
        const [index, hi, lo] = [take(), take(), take()];
        machine.writeMsr(index, lo, hi);
        break;
      }
      case "cpuid":
        for (const word of machine.cpuid(take(), take())) record(word);
        break;
      case "wbinvd":
        break;
      case "pciFind": {
        const id = take();
        const functions = Array.from({ length: 256 }, (_, index) => index << 8);
        record(functions.find((address) => machine.read("pci", 32, address) === id) ?? NO_DEVICE);
        break;
      }
      case "readBlock":
        run.block = readBytes(take());
        break;
      case "writeBlock":
        while (run.body.length > 0) machine.write("mem", 8, this.#address++, take(1));
        break;
      case "checksum":
        record(crc32(Buffer.from(readBytes(take())), take()));
        break;
      case "search": {
        let [shape, left] = [take(1), take()];
        const pattern = run.body
          .splice(0, 8)
          .reverse()
          .slice(0, (shape & 7) + 1);
        const matches = () =>
          pattern.every((byte, index) => machine.read("mem", 8, this.#address + index) === byte);
        for (; left > 0 && !matches(); left--) this.#address += 2 ** (shape >> 3);
        record(left);
        break;
      }
      case "call":
        record(machine.call(this.#address));
        break;
      case "bootStage":
      case "bootLoader":
        this.state = "away";
        break;
      default:
        throw "malformed";
    }
  }
}

function reply(head, body = []) {
  return [START, ...frames.encodeFrame(head, body)];
}

/** Puts a simulated board on a loopback port, at full speed. Gives its `--target` name and a way to stop it. */
export async function listenAsConsole(board) {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on("error", () => {}).on("close", () => sockets.delete(socket));
    socket.on("data", (bytes) => {
      const actions = [...bytes].flatMap((byte) => board.receive(byte));
      socket.write(Uint8Array.from(actions.filter((action) => typeof action === "number")));
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { name: `tcp:127.0.0.1:${server.address().port}`, close };
}
