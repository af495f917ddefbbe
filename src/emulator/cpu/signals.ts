/** What an instruction throws when it cannot finish. None is an `Error`, since a stack trace costs too much. */

export const Vector = {
  divide: 0,
  breakpoint: 3,
  overflow: 4,
  bound: 5,
  invalidOpcode: 6,
  noFpu: 7,
  doubleFault: 8,
  notPresent: 11,
  stack: 12,
  protection: 13,
  page: 14,
} as const;

/** An exception, for the firmware's own handler. */
export class Fault {
  constructor(
    readonly vector: number,
    readonly errorCode?: number,
  ) {}
}

export function protectionFault(errorCode = 0): Fault {
  return new Fault(Vector.protection, errorCode);
}

/** The bus has not answered yet. The instruction starts again once it has. */
export class Wait {
  constructor(readonly answered: Promise<unknown>) {}
}

/** Something that a real CPU can do and this one cannot, as in "virtual-8086 mode". */
export class Lack {
  constructor(readonly what: string) {}
}

/** The bus gave no page to fetch from. */
export class NoCode {
  constructor(readonly address: number) {}
}
