// A module as a list of sections, and the few facts that the pass needs from them.
import { name, Reader, unknown, unsigned, Writer } from "./binary.ts";
import { readLimits, readTypes, skipMutableType, skipValueType } from "./types.ts";

/** In the order in which they must come. Custom sections may stand anywhere. */
export const SECTION = {
  custom: 0,
  type: 1,
  import: 2,
  function: 3,
  table: 4,
  memory: 5,
  tag: 13,
  global: 6,
  export: 7,
  start: 8,
  element: 9,
  dataCount: 12,
  code: 10,
  data: 11,
};
const ORDER = Object.values(SECTION);

/** What can be imported and exported. */
export const KIND = { function: 0, table: 1, memory: 2, global: 3, tag: 4 };

export const HEADER = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];

interface Section {
  id: number;
  content: Uint8Array;
}

function customContent(title: string, data: Uint8Array): Uint8Array {
  return new Writer().write(name(title)).write(data).bytes;
}

export class Sections {
  #list: Section[] = [];

  constructor(module: Uint8Array) {
    const reader = new Reader(module);
    if (HEADER.some((byte) => reader.byte() !== byte)) throw new SyntaxError("it is no WebAssembly module");
    while (!reader.isAtEnd) {
      const id = reader.byte();
      if (!ORDER.includes(id)) throw unknown("a section", id);
      this.#list.push({ id, content: reader.sized() });
    }
  }

  find(id: number): Section | undefined {
    return this.#list.find((section) => section.id === id);
  }

  /** A section that is missing reads as an empty vector. */
  read(id: number): Reader {
    return new Reader(this.find(id)?.content ?? Uint8Array.of(0));
  }

  #insertBefore(id: number, section: Section): void {
    const next = this.#list.findIndex((other) => ORDER.indexOf(other.id) >= ORDER.indexOf(id));
    this.#list.splice(next < 0 ? this.#list.length : next, 0, section);
  }

  set(id: number, content: Uint8Array): void {
    const section = this.find(id);
    if (section) section.content = content;
    else this.#insertBefore(id, { id, content });
  }

  remove(id: number): void {
    this.#list = this.#list.filter((section) => section.id !== id);
  }

  /** Adds an item to the end of the section's vector. */
  append(id: number, item: number[]): void {
    const reader = this.read(id);
    this.set(id, new Writer().write(unsigned(reader.u32() + 1)).write(reader.rest()).write(item).bytes);
  }

  addCustomBefore(id: number, title: string, data: Uint8Array): void {
    this.#insertBefore(id, { id: SECTION.custom, content: customContent(title, data) });
  }

  renameCustom(from: string, to: string): void {
    const wanted = name(from).slice(1);
    for (const section of this.#list.filter(({ id }) => id === SECTION.custom)) {
      const reader = new Reader(section.content);
      const title = reader.sized();
      if (title.length !== wanted.length || wanted.some((byte, i) => title[i] !== byte)) continue;
      section.content = customContent(to, reader.rest());
    }
  }

  encode(): Uint8Array<ArrayBuffer> {
    const room = this.#list.reduce((sum, { content }) => sum + 6 + content.length, HEADER.length);
    const writer = new Writer(room).write(HEADER);
    for (const { id, content } of this.#list) writer.write([id]).sized(content);
    return writer.bytes;
  }
}

export interface Facts {
  /** How many there are of each, imported ones too. That is also the index of one that is appended. */
  types: number;
  functions: number;
  tables: number;
  globals: number;
  /** How many parameters the function of each body has. */
  parameters: number[];
  /** Whether each memory has addresses of 64 bits. */
  isMemory64: boolean[];
}

function readImport(reader: Reader, facts: Facts): void {
  reader.sized();
  reader.sized();
  const kind = reader.byte();
  switch (kind) {
    case KIND.function:
      facts.functions++;
      return reader.skipNumber();
    case KIND.table:
      facts.tables++;
      skipValueType(reader);
      return void readLimits(reader);
    case KIND.memory:
      return void facts.isMemory64.push(readLimits(reader));
    case KIND.global:
      facts.globals++;
      return skipMutableType(reader);
    case KIND.tag:
      reader.skip(1);
      return reader.skipNumber();
  }
  throw unknown("an import", kind);
}

export function readFacts(sections: Sections): Facts {
  const types = readTypes(sections.read(SECTION.type));
  const count = (id: number): number => sections.read(id).u32();
  const facts: Facts = {
    types: types.length,
    functions: count(SECTION.function),
    tables: count(SECTION.table),
    globals: count(SECTION.global),
    parameters: [],
    isMemory64: [],
  };
  sections.read(SECTION.import).vector((reader) => readImport(reader, facts));
  sections.read(SECTION.function).vector((reader) => facts.parameters.push(types[reader.u32()]));
  sections.read(SECTION.memory).vector((reader) => facts.isMemory64.push(readLimits(reader)));
  return facts;
}
