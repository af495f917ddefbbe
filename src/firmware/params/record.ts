/** One whole set of parameters as it lies in flash: `struct params` in rom/layout.h. */

import { crc32 } from "node:zlib";
import type { BoardDescription } from "../../hardware/board/board.js";
import { Uart } from "../../hardware/board/uart.js";
import { COM_PORTS } from "../../hardware/bus/uart-ports.js";
import { UsageError } from "../../support/errors.js";
import { printableLine } from "../../support/text.js";

export const RECORD_ALIGNMENT = 64;
/** The number of the record that a ROM is built with. */
export const FIRST_SEQUENCE = 1;
/** Linux takes 2047 bytes, and the loader adds the other parameters. */
const MAX_CMDLINE = 1900;

// Its first byte cannot start a character in UTF-8, so no command line can pass for a record.
const MAGIC = 0x52504cb5;
const MAX_LENGTH = 2048;
const AT = {
  crc: 4,
  length: 8,
  sequence: 12,
  baud: 16,
  wait: 20,
  kernel: 24,
  hold: 25,
  writethrough: 26,
  cmdline: 28,
};

export interface BootParameters {
  cmdline: string;
  kernel: "normal" | "recovery";
  baud: number;
  /** For slow PCI devices, in milliseconds. */
  wait: number;
  /** Whether a warm reset ends in the monitor. */
  hold: boolean;
  /** Whether Linux runs with RAM write-through. Absent when it is off. */
  writethrough?: boolean;
}

export interface ParameterRecord {
  parameters: BootParameters;
  sequence: number;
}

export function defaultParameters({ console, loader }: BoardDescription): BootParameters {
  const { address, linuxName } = new Uart(console);
  // Given a speed with a UART's address, Linux would work out the divisor from a PC's clock.
  const name = linuxName ?? `ttyS${Math.max(0, COM_PORTS.indexOf(address))},${console.baud}`;
  return {
    cmdline: checkCmdline(loader.cmdline ?? `console=${name}`),
    kernel: "normal",
    baud: console.baud,
    wait: loader.slowDevices?.waitMs ?? 0,
    hold: false,
  };
}

export function checkCmdline(text: string): string {
  const excess = Buffer.byteLength(text) - MAX_CMDLINE;
  if (excess > 0) {
    throw new UsageError(
      `the command line is too long by ${excess} bytes`,
      `keep it to ${MAX_CMDLINE} bytes`,
    );
  }
  if (printableLine(text) !== text) {
    throw new UsageError(
      `the command line holds a control character: ${printableLine(text)}`,
      "write it on one line, with spaces between its words",
    );
  }
  return text;
}

export function encodeRecord(
  { cmdline, kernel, baud, wait, hold, writethrough }: BootParameters,
  sequence: number,
): Buffer {
  const record = Buffer.alloc(AT.cmdline + Buffer.byteLength(cmdline) + 1);
  record.writeUInt32LE(MAGIC);
  record.writeUInt32LE(record.length, AT.length);
  record.writeUInt32LE(sequence, AT.sequence);
  record.writeUInt32LE(baud, AT.baud);
  record.writeUInt32LE(wait, AT.wait);
  record[AT.kernel] = kernel === "recovery" ? 1 : 0;
  record[AT.hold] = hold ? 1 : 0;
  record[AT.writethrough] = writethrough ? 1 : 0;
  record.write(cmdline, AT.cmdline);
  record.writeUInt32LE(crc32(record.subarray(AT.length)), AT.crc);
  return record;
}

/** The record that `bytes` start with, if they start with a valid one. */
export function decodeRecord(bytes: Buffer): ParameterRecord | undefined {
  if (bytes.length <= AT.cmdline || bytes.readUInt32LE(0) !== MAGIC) return undefined;
  const length = bytes.readUInt32LE(AT.length);
  if (length <= AT.cmdline || length > Math.min(MAX_LENGTH, bytes.length)) return undefined;
  if (bytes.readUInt32LE(AT.crc) !== crc32(bytes.subarray(AT.length, length))) return undefined;
  return {
    sequence: bytes.readUInt32LE(AT.sequence),
    parameters: {
      cmdline: bytes.toString("utf8", AT.cmdline, length - 1),
      kernel: bytes[AT.kernel] ? "recovery" : "normal",
      baud: bytes.readUInt32LE(AT.baud),
      wait: bytes.readUInt32LE(AT.wait),
      hold: bytes[AT.hold] !== 0,
      ...(bytes[AT.writethrough] !== 0 && { writethrough: true }),
    },
  };
}
