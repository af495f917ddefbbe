/** Stage routines for the devices that every PC has. */
import { chip, delay, io, log, mem, post, setting } from "lbsh";
import type { localApic } from "./registers.js";

const apic = chip<typeof localApic>("apic");

const KEYBOARD_DATA = 0x60;
const KEYBOARD_CONTROL = 0x64;
const OUTPUT_FULL = 0x01;
const INPUT_FULL = 0x02;

/** 8N1 with FIFOs, and no interrupts. */
export function startUart(): void {
  const divisor = setting("consoleDivisor");
  const port = setting("consolePort", 0);
  const write = port === 0 ? writeMappedUart : io.write8;
  write(port + 3, 0x80);
  write(port, divisor & 0xff);
  write(port + 1, divisor >> 8);
  write(port + 3, 0x03);
  write(port + 1, 0x00);
  write(port + 2, 0x01);
  write(port + 4, 0x03);
}

function writeMappedUart(register: number, value: number): void {
  const address = setting("consoleBase") + register * setting("consoleStride");
  if (setting("consoleWidth") === 32) mem.write32(address, value);
  else mem.write8(address, value);
}

/** Not a poll: a server must boot with no keyboard controller. */
function keyboardStatusBecomes(mask: number, wanted: number): boolean {
  for (let tries = 0; tries < 500; tries++) {
    if ((io.read8(KEYBOARD_CONTROL) & mask) === wanted) return true;
    delay(100);
  }
  return false;
}

function sendToKeyboard(port: number, byte: number): void {
  if (keyboardStatusBecomes(INPUT_FULL, 0)) io.write8(port, byte);
}

export function resetKeyboard(): void {
  if (io.read8(KEYBOARD_CONTROL) === 0xff) return;
  for (let stale = 0; stale < 16 && io.read8(KEYBOARD_CONTROL) & OUTPUT_FULL; stale++)
    io.read8(KEYBOARD_DATA);
  sendToKeyboard(KEYBOARD_CONTROL, 0xaa); // self-test
  if (!keyboardStatusBecomes(OUTPUT_FULL, OUTPUT_FULL) || io.read8(KEYBOARD_DATA) !== 0x55) {
    post(0x41);
    log("the keyboard controller failed its self-test; going on without it");
    return;
  }
  sendToKeyboard(KEYBOARD_CONTROL, 0x60);
  sendToKeyboard(KEYBOARD_DATA, 0x65); // translate, mouse off, self-test passed, IRQ 1 on
  // The keyboard takes half a second over its reset. Linux drains the answer.
  sendToKeyboard(KEYBOARD_DATA, 0xff);
}

export function startTimer(): void {
  io.write8(0x43, 0x36); // channel 0: square wave at 18.2 Hz
  io.write8(0x40, 0);
  io.write8(0x40, 0);
  io.write8(0x43, 0x54); // channel 1: the 15 µs refresh tick
  io.write8(0x41, 18);
}

/** Channels 0 to 3 reach the bus only through channel 4, and Linux leaves that to firmware. */
export function startDma(): void {
  io.write8(0x0d, 0); // each 8237 is cleared, which masks its channels
  io.write8(0xda, 0);
  io.write8(0xd6, 0xc0); // channel 4: cascade
  io.write8(0xd4, 0); // and unmasked
}

function writeClock(register: number, value: number): void {
  io.write8(0x70, register);
  io.write8(0x71, value);
}

/** After a flat battery the clock's settings are arbitrary, and it may stand still. Its time and RAM are left alone. */
export function startClock(): void {
  writeClock(0x0b, 0x02); // running, 24 hours, BCD, no interrupts
  writeClock(0x0a, 0x26); // a crystal of 32,768 Hz
  writeClock(0x0d, 0x80); // time valid
}

export function startInterruptControllers(): void {
  // Each 8259 takes: edge-triggered and cascaded, its first vector, the cascade line, 8086 mode, its mask.
  io.write8(0x20, 0x11);
  for (const word of [0x08, 0x04, 0x01, 0xfb]) io.write8(0x21, word);
  io.write8(0xa0, 0x11);
  for (const word of [0x70, 0x02, 0x01, 0xff]) io.write8(0xa1, word);

  // Virtual-wire mode. Without it the 8259s never reach the CPU, and time stands still.
  apic.SVR = 0x1ff;
  apic.LINT0 = 0x700;
  apic.LINT1 = 0x400;
}

/** PCI interrupts are shared, so the 8259s must take them by level. */
export function triggerPciIrqsByLevel(): void {
  const irqs = setting<number[]>("pciIrqs");
  const lines = (1 << irqs[0]) | (1 << irqs[1]) | (1 << irqs[2]) | (1 << irqs[3]);
  io.write8(0x4d0, lines & 0xff);
  io.write8(0x4d1, lines >> 8);
}
