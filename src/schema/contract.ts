import { z } from 'zod';

/** What C asks of a malloc, or users hope of one, that a course or an arena need not promise. */
export const CLAUSES = [
  /** A request of 2 GiB or more is granted in full or refused. */
  'huge-sizes',
  'zero-size',
  'free-null',
  /** It goes on working once its heap has been full. */
  'out-of-memory',
  /** It lives as a process's malloc does: it sets errno, shares the break, and its RSS follows its use. */
  'c-library',
  'hardening',
  /** A freed block's memory can be had again. An arena without a `free` for single blocks has no such thing. */
  'reuse',
  /** A block that still fits stays where it is. C++'s and Rust's containers grow by doubling, and don't count on that. */
  'resizing',
  /** A request that it can't serve is refused. A class may assert instead, as on an alignment that it was not made for. */
  'any-request',
] as const;
export type Clause = (typeof CLAUSES)[number];

export const CLAUSE_NAMES: Readonly<Record<Clause, string>> = {
  'huge-sizes': 'to handle sizes of 2 GiB or more',
  'zero-size': 'to handle a size of 0',
  'free-null': 'to handle free(NULL)',
  'out-of-memory': 'to go on once its heap is full',
  'c-library': "to serve as a process's malloc",
  hardening: 'hardening',
  resizing: 'to resize a block in place',
  'any-request': 'to refuse what it cannot serve',
  reuse: 'to reuse single blocks',
};

export const CONVENTIONS = [
  'c',
  'csapp',
  '15-213',
  'cs107',
  'freertos',
  'arena',
  'class',
  'pmr',
  'rust',
] as const;
export type Convention = (typeof CONVENTIONS)[number];

export const contractSchema = z.object({
  convention: z.enum(CONVENTIONS).describe('What heapbench recognised it as'),
  alignment: z.number().optional().describe("What blocks are held to, where that isn't C's 16 bytes"),
  heapBytes: z.number().optional().describe('The size of its heap, where that is fixed'),
  waives: z.array(z.enum(CLAUSES)).describe('What it does not promise'),
  checker: z.string().optional().describe('Its own heap checker, which is called as validate_heap'),
  pointerBits: z
    .object({ written: z.number(), built: z.number() })
    .optional()
    .describe('For lab code that was written for 32 bits'),
});
export type Contract = z.infer<typeof contractSchema>;

export const C_CONTRACT: Contract = { convention: 'c', waives: [] };

/** What an allocator leaves out if it is one part of a program, and not the process's malloc. */
export const EMBEDDED: readonly Clause[] = ['c-library', 'hardening'];

/** Those that the `contract` option can choose, and what each leaves out. No standard says what a class must do at its limits. */
export const CHOOSABLE = {
  c: [],
  arena: [...EMBEDDED, 'any-request'],
  class: [...EMBEDDED, 'resizing', 'any-request', 'huge-sizes', 'out-of-memory'],
  pmr: [...EMBEDDED, 'resizing'],
  rust: [...EMBEDDED, 'resizing'],
} as const satisfies Partial<Record<Convention, readonly Clause[]>>;

export const CONVENTION_NAMES: Readonly<Record<Convention, string>> = {
  c: 'a C allocator',
  csapp: 'a CS:APP malloc lab',
  '15-213': 'a 15-213 malloc lab',
  cs107: 'a CS107 heap allocator',
  freertos: 'a FreeRTOS heap',
  arena: 'an arena allocator',
  class: 'a C++ class',
  pmr: 'a std::pmr::memory_resource',
  rust: 'a Rust allocator',
};

export const isCourse = ({ convention }: Contract): boolean =>
  convention === 'csapp' || convention === '15-213' || convention === 'cs107';

export const waives = (contract: Contract | undefined, clause: Clause): boolean =>
  contract?.waives.includes(clause) ?? false;
