/** Where multicast datagrams leave the control node. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect } from "node:net";
import { errorMessage, UsageError } from "../../support/errors.js";

export interface Group {
  address: string;
  port: number;
}

export interface DatagramSink {
  /** Settles once more may be sent. A datagram that is lost is repaired like any other. */
  send(datagrams: readonly Buffer[]): Promise<unknown>;
  close(): void;
}

/** Sends through the interface that has the address `from`, and no further than the next router. */
export async function udpSink(group: Group, from: string): Promise<DatagramSink> {
  const socket = createSocket("udp4");
  try {
    await once(socket.bind(0, from), "listening");
    socket.setMulticastInterface(from);
    socket.setMulticastTTL(1);
  } catch (error) {
    socket.close();
    throw new UsageError(
      `cannot send multicast from ${from}: ${errorMessage(error)}`,
      "give --multicast off",
    );
  }
  socket.on("error", () => {});
  return {
    send: (datagrams) =>
      Promise.all(
        datagrams.map((each) => new Promise((sent) => socket.send(each, group.port, group.address, sent))),
      ),
    close: () => void socket.close(),
  };
}

const AT = { ethernet: 4, ip: 18, udp: 38, data: 46 };
const SENDER_MAC = "026c62736800";
/** Linux drops multicast that comes from no address. Nothing is ever sent to this one, which is for documentation. */
const SENDER = [192, 0, 2, 1];

/** A frame as QEMU's stream netdev has it: its length, and then Ethernet, IPv4 and UDP. */
function frameHead({ address, port }: Group, size: number): Buffer {
  const head = Buffer.alloc(AT.data);
  const to = address.split(".").map(Number);
  head.writeUInt32BE(AT.data - AT.ethernet + size);
  head.set([0x01, 0x00, 0x5e, to[1] & 0x7f, to[2], to[3]], AT.ethernet);
  head.write(`${SENDER_MAC}0800`, AT.ethernet + 6, "hex");
  head.set([0x45, 0, 0, 0, 0, 0, 0x40, 0, 1, 17, 0, 0, ...SENDER, ...to], AT.ip);
  head.writeUInt16BE(AT.data - AT.ip + size, AT.ip + 2);
  let sum = 0;
  for (let at = AT.ip; at < AT.udp; at += 2) sum += head.readUInt16BE(at);
  head.writeUInt16BE(0xffff - (sum % 0xffff), AT.ip + 10);
  head.writeUInt16BE(port, AT.udp);
  head.writeUInt16BE(port, AT.udp + 2);
  head.writeUInt16BE(AT.data - AT.udp + size, AT.udp + 4);
  return head;
}

/** Plugs into a virtual switch, for nodes that are QEMUs, so that nothing touches the host's network. */
export async function switchSink(group: Group, path: string): Promise<DatagramSink> {
  const socket = connect({ path });
  await once(socket, "connect").catch((error) => {
    throw new UsageError(
      `cannot reach the switch at ${path}: ${errorMessage(error)}`,
      "start the switch first",
    );
  });
  socket.on("error", () => {}).resume();
  return {
    send: (datagrams) =>
      new Promise((sent) =>
        socket.write(Buffer.concat(datagrams.flatMap((each) => [frameHead(group, each.length), each])), sent),
      ),
    close: () => void socket.destroy(),
  };
}
