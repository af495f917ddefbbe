import type { Width } from "../../hardware/bus/access.js";
import { Answers } from "./answers.js";
import type { Bus, PageUse } from "./bus.js";
import { Cr0 } from "./control.js";
import { maskOf } from "./flags.js";
import { fitsPage, type Page } from "./host-memory.js";
import { type PageTables, translate } from "./paging.js";
import { NoCode, Wait } from "./signals.js";

const SLOTS = 256;

/** Where pages lie, for one kind of access. */
class PageMap {
  /** What the bus said, by physical page. */
  readonly physical = new Map<number, Page | undefined>();
  /** The TLB: the physical address of each linear page that has been looked up. */
  readonly translated = new Map<number, number>();
  /** The host pages last used, by linear page. */
  readonly #numbers = new Int32Array(SLOTS).fill(-1);
  readonly #pages: (Page | undefined)[] = new Array(SLOTS).fill(undefined);

  constructor(readonly use: PageUse) {}

  recent(linear: number): Page | undefined {
    const slot = (linear >>> 12) & (SLOTS - 1);
    return this.#numbers[slot] === linear >>> 12 ? this.#pages[slot] : undefined;
  }

  remember(linear: number, page: Page): void {
    const slot = (linear >>> 12) & (SLOTS - 1);
    this.#numbers[slot] = linear >>> 12;
    this.#pages[slot] = page;
  }

  forgetTranslations(): void {
    this.translated.clear();
    this.#numbers.fill(-1);
  }
}

/** Memory by linear address. Each access goes to a host page where the bus gave one, and else to the bus. */
export class Memory {
  readonly reads = new PageMap("read");
  readonly writes = new PageMap("write");
  readonly #fetches = new PageMap("fetch");
  readonly #bus: Bus;
  readonly #answers: Answers;
  /**
   * Apart from the instruction's, which does not repeat a finished walk when it starts again. They go by access,
   * since an interrupt may come between the tries of a fetch, and begin another walk.
   */
  readonly #walkAnswers = new Map<string, Answers>();
  readonly #tables: PageTables;

  constructor(bus: Bus, answers: Answers, control: Int32Array) {
    this.#tables = {
      control,
      read: (address) => this.#readPhysical(address, 32, this.#answersInWalk(`read ${address}`)),
      writeByte: (address, value) =>
        this.#writePhysical(address, 8, value, this.#answersInWalk(`write ${address} ${value}`)),
    };
    this.#bus = bus;
    this.#answers = answers;
  }

  read(linear: number, width: Width): number {
    const page = this.reads.recent(linear);
    if (page && fitsPage(linear, width)) return page.get(linear & 0xfff, width);
    const places = this.#locate(linear, width, this.reads);
    if (typeof places === "number") return this.#readPhysical(places, width);
    return places.reduce((value, place, byte) => value | (this.#readPhysical(place, 8) << (byte * 8)), 0);
  }

  write(linear: number, width: Width, value: number): void {
    const page = this.writes.recent(linear);
    if (page && fitsPage(linear, width)) page.set(linear & 0xfff, width, value);
    else this.#writeSlowly(linear, width, value);
  }

  codePage(linear: number): Page {
    const recent = this.#fetches.recent(linear);
    if (recent) return recent;
    const physical = this.#physical(linear, this.#fetches);
    const page = this.#page(physical, this.#fetches);
    if (!page) throw new NoCode(physical >>> 0);
    return page;
  }

  physicalOf(linear: number): number {
    return this.#physical(linear, this.reads);
  }

  #readPhysical(address: number, width: Width, answers = this.#answers): number {
    const page = this.#page(address, this.reads);
    if (page) return page.get(address & 0xfff, width);
    return answers.ask(() => this.#bus.read(address >>> 0, width)) & maskOf(width);
  }

  #writePhysical(address: number, width: Width, value: number, answers = this.#answers): void {
    const page = this.#page(address, this.writes);
    if (page) page.set(address & 0xfff, width, value);
    else answers.ask(() => this.#bus.write(address >>> 0, width, (value & maskOf(width)) >>> 0));
  }

  forgetTranslations(): void {
    for (const map of [this.reads, this.writes, this.#fetches]) map.forgetTranslations();
  }

  forgetPages(): void {
    this.forgetTranslations();
    for (const map of [this.reads, this.writes, this.#fetches]) map.physical.clear();
  }

  #writeSlowly(linear: number, width: Width, value: number): void {
    const places = this.#locate(linear, width, this.writes);
    if (typeof places === "number") {
      this.#writePhysical(places, width, value);
      return;
    }
    // The host's bytes come last: after a wait for the others, the instruction must read them unchanged.
    for (const isOnHost of [false, true])
      for (const [byte, place] of places.entries())
        if ((this.#page(place, this.writes) !== undefined) === isOnHost)
          this.#writePhysical(place, 8, value >> (byte * 8));
  }

  /** The physical address of an access, or of each byte where it must be split. Any page fault comes first. */
  #locate(linear: number, width: Width, map: PageMap): number | number[] {
    const first = this.#physical(linear, map);
    if (fitsPage(linear, width)) return first;
    const inFirst = 0x1000 - (linear & 0xfff);
    const second = this.#physical((linear + inFirst) | 0, map);
    const isOnBus = !this.#page(first, map) && !this.#page(second, map);
    if (isOnBus && second === ((first + inFirst) | 0)) return first;
    return Array.from({ length: width / 8 }, (_, byte) =>
      byte < inFirst ? first + byte : second + byte - inFirst,
    );
  }

  #physical(linear: number, map: PageMap): number {
    const physical = this.#tables.control[0] & Cr0.paging ? this.#translate(linear, map) : linear;
    const page = this.#page(physical, map);
    if (page) map.remember(linear, page);
    return physical;
  }

  #translate(linear: number, { translated, use }: PageMap): number {
    let frame = translated.get(linear >>> 12);
    if (frame === undefined) {
      try {
        frame = translate(this.#tables, linear, use) & ~0xfff;
      } catch (thrown) {
        if (!(thrown instanceof Wait)) this.#walkAnswers.clear();
        throw thrown;
      }
      this.#walkAnswers.clear();
      translated.set(linear >>> 12, frame);
    }
    return frame | (linear & 0xfff);
  }

  #answersInWalk(access: string): Answers {
    const answers = this.#walkAnswers.get(access) ?? new Answers();
    this.#walkAnswers.set(access, answers);
    answers.rewind();
    return answers;
  }

  #page(physical: number, map: PageMap): Page | undefined {
    const number = physical >>> 12;
    const known = map.physical.get(number);
    if (known || map.physical.has(number)) return known;
    const answer = this.#bus.page(number * 0x1000, map.use);
    if (answer instanceof Promise) throw new Wait(answer.then((page) => map.physical.set(number, page)));
    map.physical.set(number, answer);
    return answer;
  }
}
