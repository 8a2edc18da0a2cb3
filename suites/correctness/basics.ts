import { constants } from 'node:os';
import { SIZE_MAX } from '../../src/runner/probes/heap.ts';
import { times } from '../patterns.ts';
import {
  aligned,
  alignedFunctions,
  calloc,
  canMake,
  describe,
  make,
  malloc,
  realloc,
} from './support/calls.ts';
import { asWarning, check } from './support/define.ts';
import { range, TIER_SIZES } from './support/sizes.ts';

const basics = check({
  id: 'basics',
  summary: 'Blocks can be allocated, written, read back and freed',
  async run({ blocks, fail }) {
    if ((await blocks.take([malloc(8)])).length === 0)
      fail('malloc(8) returned NULL as the first call', 'null');
    for (let round = 0; round < 2; round++) await blocks.cycle([1, 8, 24, 64, 100, 1000].map(malloc));
  },
});

const freeNull = check({
  id: 'free-null',
  clauses: ['free-null'],
  summary: 'free(NULL) does nothing, as the first call and among live blocks',
  async run({ heap, blocks }) {
    await heap.free(0n);
    await blocks.take([malloc(24), malloc(200)]);
    await heap.free(0n);
    await blocks.take([malloc(24), malloc(200)]);
  },
});

const zeroSize = check({
  id: 'zero-size',
  clauses: ['zero-size'],
  summary: 'A request for no bytes gives NULL, or an address of its own that can be freed',
  async run({ heap, blocks }) {
    const empty = [
      malloc(0),
      ...(heap.has('calloc') ? [calloc(0, 8), calloc(8, 0), calloc(0, 0), calloc(SIZE_MAX, 0)] : []),
      ...(heap.has('realloc') ? [realloc(0)] : []),
      ...alignedFunctions(heap).map((name) => aligned(name, 16, 0)),
    ];
    for (const call of empty) {
      await blocks.take([malloc(8)]);
      await blocks.cycle(times(4, () => [call, call, malloc(1)]).flat());
    }
  },
});

const usableSize = check({
  id: 'usable-size',
  summary: 'usable_size covers the request, stays the same, and can be written to its last byte',
  needs: ['usable_size'],
  async run({ heap, blocks, fail }) {
    for (const size of [...range(1, 120, 7), ...TIER_SIZES]) {
      const [first, middle, last] = await blocks.take(times(3, () => malloc(size)));
      if (!first || !middle || !last) break;
      await blocks.release([first, last]);
      const now = await heap.usableSize(middle.address);
      if (now < middle.extent)
        fail(
          `${heap.terms.name('usable_size')} of the block from malloc(${size}) fell from ${middle.extent} to ${now}`,
        );
    }
  },
});

const usableSizeNull = check({
  id: 'usable-size-null',
  summary: "usable_size(NULL) is 0, as glibc's is (a warning if not)",
  clauses: ['c-library'],
  needs: ['usable_size', 'raw-pointers'],
  run: ({ heap, warn }) =>
    asWarning('usable-size-null', 'glibc gives 0 for NULL', async () => {
      const size = await heap.usableSize(0n);
      if (size !== 0) warn(`${heap.terms.name('usable_size')}(NULL) is ${size}, where glibc gives 0`);
    }),
});

const errnoOnFailure = check({
  id: 'errno-on-failure',
  clauses: ['c-library', 'huge-sizes'],
  summary: 'A refusal sets errno to ENOMEM (a warning if not)',
  needs: ['raw-pointers'],
  async run({ heap, warn }) {
    const huge = 2n ** 62n;
    const calls = [
      malloc(huge),
      calloc(1, huge),
      calloc(huge, 8),
      realloc(huge),
      aligned('aligned_alloc', 16, huge),
    ];
    const silent: string[] = [];
    for (const call of calls.filter((call) => canMake(heap, call))) {
      const { value, errno } = await make(heap, call);
      if (!value && errno !== constants.errno.ENOMEM) silent.push(describe(call));
    }
    const others = silent.length > 1 ? `, as did ${silent.length - 1} more of the calls` : '';
    if (silent[0]) warn(`${silent[0]} returned NULL without setting errno to ENOMEM${others}`);
  },
});

const freeKeepsErrno = check({
  id: 'free-keeps-errno',
  clauses: ['c-library'],
  summary: 'free leaves errno alone, as POSIX has asked since 2024 (a warning if not)',
  needs: ['raw-pointers'],
  async run({ heap, warn }) {
    for (const size of TIER_SIZES) {
      const block = await heap.malloc(size);
      const errno = block && (await heap.call('free', block)).errno;
      if (errno) warn(`free(a ${size} B block) changed errno from 0 to ${errno}`);
    }
  },
});

export const basicCases = [
  basics,
  freeNull,
  zeroSize,
  usableSize,
  usableSizeNull,
  errnoOnFailure,
  freeKeepsErrno,
];
