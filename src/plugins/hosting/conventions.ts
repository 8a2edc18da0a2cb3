/** Recognises the convention that an allocator was written to, and gives the surroundings and the contract that go with it. */
import { basename } from 'node:path';
import { constantIn } from '../../native/constants.ts';
import { C_CONTRACT, type Clause, type Contract, EMBEDDED } from '../../schema/contract.ts';
import { InputError } from '../../support/errors.ts';
import { formatBytes, GiB, KiB, MiB } from '../../support/units.ts';
import { largestOf, type Surroundings } from './adapter.ts';
import type { Calls, Code } from './calls.ts';
import type { Supply } from './memory-supply.ts';
import { FREERTOS } from './names.ts';
import { isGivenMemory, type StartUpStep } from './start-up.ts';

export interface ConventionClues {
  readonly code: Code;
  /** The file that defines malloc, and the flags that it was compiled with. */
  readonly source: string;
  readonly flags: readonly string[];
  readonly prefix: string;
  readonly calls: Calls;
  readonly startUp: readonly StartUpStep[];
  readonly supply: Supply;
  readonly isNarrow: boolean;
  /** The `heap` option. */
  readonly heapBytes?: number;
}

export interface Recognised {
  readonly contract: Contract;
  readonly surroundings: Surroundings;
  /** What heapbench had to choose for it. */
  readonly assumption?: string;
}

const COURSE: Clause[] = [...EMBEDDED, 'huge-sizes', 'out-of-memory'];

/** Where each course's own driver puts the heap, since some code counts on that. Old code needs it under 2 GiB. */
const ADDRESS = { low: 0x2000_0000, lab: 0x8_0000_0000, cs107: 0x1_0700_0000 };
const HEAP_BYTES = {
  csapp: 20 * MiB,
  '15-213': 100 * MiB,
  cs107: 4 * GiB,
  handle: 64 * MiB,
  single: 64 * KiB,
};
/** The least that arenas for 32-bit machines give. */
const ARENA_ALIGNMENT = 4;

export const ARENA: Contract = { convention: 'arena', alignment: ARENA_ALIGNMENT, waives: [...EMBEDDED] };

/** The handshake finds its alignment. */
const IN_OWN_ARRAY: Contract = { convention: 'arena', waives: ['c-library'] };

const BLOCK_SPAN = '(size_t)(highest - lowest)';
/** From whichever end of its memory it allocates. */
const FROM_AN_END =
  '(size_t)(highest - host_memory < host_memory + HOST_HEAP_BYTES - lowest ? highest - host_memory : host_memory + HOST_HEAP_BYTES - lowest)';

const memoryMacros = (bytes: number, address = 0) => ({
  HOST_HEAP_BYTES: `${bytes}ul`,
  HOST_ADDRESS: `0x${address.toString(16)}ul`,
});

const asAlignment = (value: number | undefined): number | undefined =>
  value && Number.isInteger(Math.log2(value)) ? value : undefined;

async function lab({
  flags,
  startUp,
  supply,
  isNarrow,
  heapBytes: chosen,
}: ConventionClues): Promise<Recognised> {
  const convention = startUp[0]?.signature?.result.kind === 'bool' ? '15-213' : 'csapp';
  const takes = (type: string): string =>
    `__builtin_types_compatible_p(__typeof__(mem_sbrk), void *(${type}))`;
  const [alignment, maxHeap, denseHeap, sparseHeap, takesInt] = await Promise.all([
    ...['ALIGNMENT', 'MAX_HEAP', 'MAX_DENSE_HEAP', 'MAX_HEAP_SIZE'].map((name) =>
      constantIn('config.h', name, flags),
    ),
    constantIn('memlib.h', `${takes('int')} || ${takes('unsigned')}`, flags),
  ]);
  const isLow = isNarrow || (convention === 'csapp' && !flags.includes('-DDRIVER'));
  const wanted = chosen ?? maxHeap ?? denseHeap ?? sparseHeap ?? HEAP_BYTES[convention];
  const heapBytes = isLow ? Math.min(wanted, 2 * GiB - ADDRESS.low) : wanted;
  const hasBreak = supply.kind === 'lab-break';
  return {
    contract: {
      convention,
      alignment: asAlignment(alignment) ?? (convention === 'csapp' ? 8 : 16),
      heapBytes: hasBreak ? heapBytes : chosen,
      waives: convention === 'csapp' ? [...COURSE, 'zero-size', 'free-null'] : [...COURSE, 'zero-size'],
    },
    surroundings: {
      parts: ['memory', 'memlib', ...(isNarrow ? ['narrow'] : [])],
      macros: {
        ...memoryMacros(heapBytes, isLow ? ADDRESS.low : ADDRESS.lab),
        HOST_INCREMENT: isNarrow || takesInt ? 'int' : 'intptr_t',
      },
      setUp: ['mem_init(false);'],
      emptying: hasBreak ? ['mem_reset_brk();'] : undefined,
      extent: 'mem_heapsize()',
      isNarrow,
    },
  };
}

async function cs107({ flags, heapBytes = HEAP_BYTES.cs107 }: ConventionClues): Promise<Recognised> {
  const alignment = asAlignment(await constantIn('allocator.h', 'ALIGNMENT', flags)) ?? 8;
  return {
    contract: { convention: 'cs107', alignment, heapBytes, waives: [...COURSE, 'zero-size'] },
    surroundings: {
      parts: ['memory', 'segment'],
      macros: memoryMacros(heapBytes, ADDRESS.cs107),
      setUp: ['host_map();'],
      emptying: [],
      extent: FROM_AN_END,
    },
  };
}

function arena({ calls, startUp: [step], heapBytes: chosen, code }: ConventionClues): Recognised {
  const size = step?.signature?.parameters[step.args.indexOf('size')];
  const most = size ? Number(largestOf(size)) : Number.POSITIVE_INFINITY;
  if (chosen && chosen > most)
    throw new InputError(`${code.what}: ${step?.name} can't be given a heap of more than ${most} bytes`);
  const heapBytes = chosen ?? Math.min(calls.handle ? HEAP_BYTES.handle : HEAP_BYTES.single, (most + 1) / 2);
  const isOurs = step?.args.includes('memory');
  return {
    contract: { ...ARENA, heapBytes },
    surroundings: {
      parts: isOurs ? ['memory'] : [],
      macros: memoryMacros(heapBytes),
      setUp: isOurs ? ['host_map();'] : [],
      extent: isOurs ? FROM_AN_END : undefined,
    },
    assumption: chosen
      ? undefined
      : `It was given ${formatBytes(heapBytes)} through ${step?.name}. If it is made for another size, add :heap=SIZE to its path.`,
  };
}

/** It needs nothing around it, though where its memory comes from may show the heap's extent. */
function selfContained({ supply, heapBytes, code, prefix }: ConventionClues): Recognised {
  const extents: Partial<Record<Supply['kind'], string>> = {
    array: BLOCK_SPAN,
    break: `(char *)sbrk(0) > highest ? (size_t)((char *)sbrk(0) - lowest) : ${BLOCK_SPAN}`,
  };
  // A copy of the lab's model of memory, under an allocator with names of its own.
  const hasModel =
    prefix !== '' && prefix !== 'mem_' && code.names.has('mem_sbrk') && code.names.has('mem_init');
  return {
    contract: {
      ...(prefix !== '' && !hasModel && supply.kind === 'array' ? IN_OWN_ARRAY : C_CONTRACT),
      heapBytes: heapBytes ?? (hasModel ? undefined : supply.arrayBytes),
    },
    surroundings: {
      parts: [],
      setUp: hasModel ? ['void mem_init(bool);', 'mem_init(false);'] : [],
      extent: extents[supply.kind],
    },
  };
}

async function freeRtos(evidence: ConventionClues): Promise<Recognised> {
  if (basename(evidence.source) === 'heap_1.c')
    throw new InputError(`${evidence.code.what}: FreeRTOS's heap_1.c forbids free, which every case calls`);
  const { contract, surroundings, assumption } = givenMemory(evidence)
    ? arena(evidence)
    : selfContained(evidence);
  const alignment = asAlignment(await constantIn('FreeRTOS.h', 'portBYTE_ALIGNMENT', evidence.flags));
  return {
    contract: {
      ...contract,
      convention: 'freertos',
      alignment: alignment ?? ARENA_ALIGNMENT,
      waives: [...EMBEDDED],
    },
    surroundings: { ...surroundings, parts: [...surroundings.parts, 'freertos'] },
    assumption,
  };
}

const givenMemory = ({ startUp }: ConventionClues): boolean => startUp.some(isGivenMemory);

export async function recognise(evidence: ConventionClues): Promise<Recognised> {
  const { prefix, startUp, supply } = evidence;
  const [step] = startUp;
  if (step?.name === 'mm_init' && (supply.kind === 'lab-break' || supply.kind === 'lab-pages'))
    return lab(evidence);
  if (step?.name === 'myinit' && step.args.join() === 'memory,size') return cs107(evidence);
  if (prefix === FREERTOS.prefix) return freeRtos(evidence);
  return givenMemory(evidence) ? arena(evidence) : selfContained(evidence);
}
