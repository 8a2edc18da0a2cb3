import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { DEFECTS, withDefect, ZOO, ZOO_BY_PREFIX } from '../fixtures/zoo/defects.ts';
import { having, runCases } from './correctness-support.ts';

/** How a lost race shows differs from run to run. */
const RACE = /^(fail|crash|timeout): .*(alloc|free)\(.* of thread \d+/;

/** For each defect, a case that catches it, and what it must say. */
const CAUGHT_BY = {
  'class-table-typo': ['every-size', /^fail: malloc\(721\).* usable_size is only 720/],
  'class-misaligned': ['default-alignment', /^fail: malloc\(65\).* not aligned to 16/],
  'class-stride-short': ['every-size', /^fail: malloc\(33\d\).* overlap/],
  'slab-last-slot-overruns': ['full-slabs-small', /^crash: .* in malloc\(208\)/],
  'slab-table-wraps': ['many-tiny-blocks', /^fail: malloc.* at call 32,769 .* overlap/],
  'flush-keeps-block': ['full-slabs-small', /^fail: malloc\(144\).* overlap the live 144 B/],
  'free-marks-neighbour': ['every-size', /^fail: .* overwritten: byte 8 .* free\(a (8|9)\d B/],
  'gap-at-small-limit': ['every-size', /^fail: malloc\(1024\).* NULL .* then succeeded/],
  'gap-at-medium-limit': ['size-boundaries', /^fail: malloc\(131072\) returned NULL on an unused heap/],
  'fit-counts-header': ['hole-fit', /^fail: malloc\(2004\).* only 2000/],
  'split-leaves-sliver': ['hole-fit', /^fail: validate_heap returned false .* malloc\(1972\)/],
  'coalesce-both-keeps-link': ['merge-orders', /^crash: .* in malloc\(2000\)/],
  'large-forgets-header': ['page-multiples', /^fail: malloc\(\d{6}\).* usable_size is only/],
  'large-cache-too-small': ['page-multiples', /^fail: malloc\(\d{6}\).* usable_size is only/],
  'large-size-in-32-bits': ['malloc-past-4gib', /^fail: malloc\(4294967296\).* usable_size is only/],
  'unmap-takes-extra-page': ['many-large-blocks', /^crash: .* in free.* from malloc\(1\d{5}\)/],
  'zero-size-shared': ['zero-size', /^fail: malloc\(0\).* still live/],
  'free-null-crashes': ['free-null', /^crash: .* in free\(0x0\)/],
  'header-addition-wraps': ['malloc-huge', /^fail: malloc\(SIZE_MAX\).* not NULL/],
  'page-rounding-wraps': ['malloc-huge', /^fail: malloc\(SIZE_MAX - 256\).* not NULL/],
  'calloc-overflow-unchecked': ['calloc-overflow', /^fail: calloc\(PTRDIFF_MAX \+ 1, 2\).* not NULL/],
  'calloc-overflow-weak-check': ['calloc-overflow', /^fail: calloc\(42949\d+, 42949\d+\).* not NULL/],
  'calloc-product-in-32-bits': ['calloc-past-4gib', /^fail: calloc\(1048576, 4096\).* only 16/],
  'calloc-skips-class': ['calloc-every-size', /^fail: calloc\(1, 385\).* not zeroed/],
  'calloc-clears-words': ['calloc-recycled-medium', /^fail: calloc\(1, 8189\).* not zeroed: byte 8184/],
  'calloc-trusts-kept-mapping': ['calloc-recycled-large', /^fail: calloc\(1, 262141\).* not zeroed/],
  'calloc-clears-one-element': ['calloc-arrays', /^fail: calloc\(2, 1\).* not zeroed: byte 1/],
  'realloc-null-crashes': ['realloc-null', /^crash: .* in realloc\(0x0, 24\)/],
  'realloc-zero-dangles': ['realloc-zero', /^fail: realloc\(a 24 B block, 0\).* handed out again/],
  'realloc-rounding-wraps': ['realloc-huge', /^fail: realloc\(a 24 B block, SIZE_MAX\).* not NULL/],
  'realloc-failure-frees': ['realloc-failure', /^fail: realloc\(a 24 B.* returned NULL, and .* lost/],
  'realloc-fit-counts-header': ['realloc-every-size', /^fail: realloc\(a 16 B block, 17\).* only 16/],
  'realloc-copies-words': [
    'realloc-between-tiers',
    /^fail: realloc\(a 131101 B block, 2503\).* contents: byte 2496/,
  ],
  'realloc-copies-old-size': ['realloc-between-tiers', /^fail: a live block .* overwritten.* free\(a 13 B/],
  'realloc-length-in-16-bits': [
    'realloc-between-tiers',
    /^fail: realloc\(a 70001 B block, 131101\).* contents/,
  ],
  'realloc-frees-before-copy': ['realloc-between-tiers', /^fail: realloc\(a 2503 B block, \d+\).* contents/],
  'realloc-aligned-copies-nothing': ['realloc-aligned', /^fail: realloc\(a 37 B.* contents: byte 0/],
  'grow-takes-live-neighbour': ['realloc-neighbours', /^fail: realloc\(a 2000 B.* overlap the live 2000 B/],
  'shrink-clears-last-byte': ['realloc-every-size', /^fail: realloc.*, 8192\).* contents: byte 8191/],
  'reallocarray-overflow-unchecked': [
    'realloc-array-overflow',
    /^fail: realloc_array\(NULL, PTRDIFF_MAX \+ 1, 2\).* not NULL/,
  ],
  'usable-size-counts-header': ['usable-size', /^fail: malloc\(3000\).* 3040 usable bytes overlap/],
  'usable-size-ignores-offset': [
    'memalign-every-alignment',
    /^fail: .* usable bytes overlap .* memalign\(32, 1\)/,
  ],
  'alignment-32-assumed': ['memalign-every-alignment', /^fail: memalign\(32, .* not aligned to 32/],
  'alignment-capped-at-page': ['memalign-every-alignment', /^fail: memalign.* not aligned to (8192|16384)/],
  'alignment-below-claim': ['memalign-every-alignment', /^fail: memalign\(131072, 1\) returned NULL/],
  'aligned-padding-short': ['aligned-churn', /^fail: memalign\(256, .* usable_size is only/],
  'aligned-padding-wraps': ['aligned-huge', /^fail: memalign\(64, SIZE_MAX\).* not NULL/],
  'aligned-alloc-is-malloc': [
    'aligned-alloc-every-alignment',
    /^fail: aligned_alloc\(32, 300000\).* not aligned/,
  ],
  'posix-memalign-accepts-4': [
    'posix-memalign-invalid',
    /^fail: posix_memalign\(4, 64\) returned 0, not EINVAL/,
  ],
  'posix-memalign-hides-failure': ['aligned-huge', /^fail: posix_memalign.* returned 0, not ENOMEM/],
  'slab-failure-unchecked': ['exhaustion-small', /^crash: .* in malloc\(256\)/],
  'arena-failure-unchecked': ['exhaustion-medium', /^crash: .* in malloc\(40000\)/],
  'large-failure-unchecked': ['exhaustion-large', /^fail: malloc\(1048576\) returned 0xf,/],
  'exhaustion-keeps-lock': ['exhaustion-small', /^timeout: .* in malloc\(256\)/],
  'exhaustion-sticks': ['exhaustion-medium', /^warn: malloc\(20480\) still returned NULL/],
  'errno-not-set': ['errno-on-failure', /^warn: malloc.* without setting errno/],
  'free-sets-errno': ['free-keeps-errno', /^warn: free\(a 300000 B block\) changed errno/],
  'class-never-reused': ['steady-small', /^warn: (RSS|address space) keeps growing.* of 640 B/],
  'huge-never-unmapped': ['steady-large', /^warn: (RSS|address space) keeps growing.* of 33554432 B/],
  'aligned-never-freed': ['steady-aligned', /^warn: (RSS|address space) keeps growing.* aligned blocks/],
  'realloc-leaks-old-block': ['steady-realloc', /^warn: (RSS|address space) keeps growing.* realloc grows/],
  'refill-unlocked': ['threads-refill', RACE],
  'resize-unlocked': ['threads-realloc', RACE],
  'large-cache-unlocked': ['threads-large', RACE],
  'free-assumes-cache': ['cross-thread-free', /^crash: .* in free.* at call 1 of thread/],
  'thread-exit-flushes-twice': ['thread-exit', /^(fail|crash): .*malloc.* of thread 2/],
  'thread-exit-leaks-cache': [
    'steady-thread-exit',
    /^warn: (RSS|address space) keeps growing.* threads that exit/,
  ],
  'thread-table-wraps': ['many-threads', RACE],
  'fork-misses-lock': ['fork-while-allocating', /^warn: .* child of a fork.*pthread_atfork/],
  'large-shared-with-child': [
    'fork-copies-heap',
    /^fail: .* malloc\(300000\) was overwritten.* child of a fork/,
  ],
  'teardown-keeps-cache': ['init-teardown', /^crash: .* in malloc\(24\)/],
  'free-sized-wrong-class': ['free-sized', /^fail: malloc\(32\).* only 16/],
  'bulk-free-one-too-many': ['bulk-free', /^fail: malloc.* still live/],
  'stats-miss-large-free': ['get-stats', /^warn: bytes_in_use .* 300000 B were freed/],
  'stats-counts-swapped': ['get-stats', /^warn: alloc_count rose by 0/],
  'print-stats-keeps-lock': ['print-stats', /^timeout: .* in malloc.* printed "0 bytes in use"/],
  'validate-rejects-second-arena': ['validate-heap', /^fail: validate_heap returned false/],
  'claims-alignment-32': ['default-alignment', /^fail: .*alloc.* not aligned to 32/],
  'claims-zero-on-free': ['claim-zero-on-free', /^fail: it claims zero_on_free, .* malloc\(200\)/],
  'claims-quarantine': ['claim-quarantine', /^fail: it claims quarantine, .* again at once/],
  'claims-canaries': ['claim-canaries', /^fail: it claims canaries/],
  'claims-guard-pages': ['claim-guard-pages', /^fail: it claims guard_pages, but there is none after/],
  'displaced-mapping-lost': [
    'steady-mixed-sizes',
    /^warn: in a loop of \{ p0 = malloc\(\d+\); p1 = malloc.* keeps growing/,
  ],
  'unmap-only-advises': ['steady-mixed-sizes', /^warn: .* address space keeps growing/],
  'unmap-leaves-guard': ['steady-mixed-sizes', /^warn: .* (number of mappings|address space) keeps growing/],
  'wide-alignment-never-freed': [
    'steady-every-alignment',
    /^warn: in a loop of \{ p0 = memalign\(\d{6,}, .* keeps growing/,
  ],
  'shrink-loses-tail': [
    'steady-resizing',
    /^warn: .*realloc\(p0, .* (number of mappings|address space) keeps growing/,
  ],
  'refusal-takes-pages': [
    'steady-refusals',
    /^warn: in a loop of malloc\(SIZE_MAX - 8\), .* RSS keeps growing/,
  ],
  'late-destructor-leaks-cache': ['thread-destructors', /^warn: .*key destructors.* RSS keeps growing/],
  'late-destructor-finds-no-cache': ['thread-destructors', /^crash: .*key destructors/],
  'destructor-unmaps-heap': ['after-exit', /^warn: after exit had run its destructors: crashed/],
  'thread-cache-mapping-unchecked': [
    'exhaustion-new-thread',
    /^warn: with no address space left: crashed.* on thread 1/,
  ],
  'realloc-always-moves-huge': [
    'cost-realloc-steps',
    /^warn: realloc by 16 more bytes is O\(n.?\) in the block's size/,
  ],
  'malloc-touches-every-page': [
    'cost-block-size',
    /^warn: malloc and free .* is O\(n.?\) in the block's size/,
  ],
  'malloc-walks-free-list': ['cost-free-blocks', /^warn: malloc is O\(n.?\) in the number of free blocks/],
  'free-walks-live-blocks': [
    'cost-live-blocks',
    /^warn: free of .* is O\(n.?\) in the number of live blocks/,
  ],
  'aligned-alloc-rounds-down': [
    'aligned-alloc-any-size',
    /^fail: aligned_alloc\(\d+, \d+\).* usable_size is only/,
  ],
  'small-alignment-refused': ['aligned-under-a-pointer', /^warn: memalign\(1, 1\) returned NULL/],
  'alignment-in-32-bits': ['alignment-huge', /^fail: memalign\(1 << 57, 100\).* not NULL/],
  'pvalloc-rounding-wraps': ['valloc-huge', /^warn: .*pvalloc\(SIZE_MAX\).* not NULL/],
  'pvalloc-is-valloc': ['valloc', /^fail: pvalloc\(\d+\).* usable_size is only/],
  'usable-size-null-crashes': ['usable-size-null', /^warn: glibc gives 0 for NULL: crashed/],
  'free-sized-null-crashes': ['free-sized-null', /^crash: .* in free_sized\(0x0, 0\)/],
  'aligned-sized-free-trusts-size': ['free-aligned-sized', /^(fail|crash): /],
  'aligned-delete-trusts-size': ['new-every-alignment', /^(fail|crash): /],
  'array-new-drops-alignment': [
    'new-every-form',
    /^fail: operator new\[\]\(\d+, align_val_t\(64\)\).* not aligned/,
  ],
  'new-of-nothing-is-null': ['new-zero-delete-null', /^fail: operator new\(0\) gave no block/],
  'sized-delete-null-crashes': ['new-zero-delete-null', /^crash: .* in operator delete\(0x0, 0\)/],
  'new-returns-null': [
    'new-failure',
    /^fail: .* returned a null pointer; it should have thrown std::bad_alloc/,
  ],
  'new-aborts': ['new-failure', /^warn: C\+\+ asks new to throw .* aborted/],
  'new-ignores-handler': ['new-handler', /^warn: .* called the new-handler 0 times/],
  'new-replaces-handlers-exception': [
    'new-handler-throws',
    /^warn: .* in place of the new-handler's exception/,
  ],
  'fork-misses-brief-lock': ['fork-while-allocating', /^warn: .* child of a fork.*pthread_atfork/],
  'calloc-trusts-madvise': ['refused-madvise', /^fail: with madvise failing, calloc.* not zeroed/],
  'unmap-failure-aborts': ['refused-munmap', /^warn: with munmap failing: aborted in free/],
  'claims-per-thread-cache': ['claim-per-thread-cache', /^fail: it claims per_thread_cache/],
  'claims-huge-pages': ['claim-huge-page-support', /^warn: it claims huge_page_support/],
};

const zoo = await resolvePlugin(ZOO);
const zooByPrefix = await resolvePlugin(ZOO_BY_PREFIX);

test('the list of defects is the one in the sources', () => {
  const sources = readdirSync(ZOO).filter((name) => /\.cc?$/.test(name));
  const text = sources.map((name) => readFileSync(join(ZOO, name), 'utf8')).join();
  const planted = new Set([...text.matchAll(/defect\("(.+?)"\)/g)].map(([, name]) => name));
  expect(new Set(DEFECTS.map(({ name }) => name))).toEqual(planted);
  expect(new Set(Object.keys(CAUGHT_BY))).toEqual(planted);
});

test('with no defect, every case passes that applies', async () => {
  const outcomes = await runCases(withDefect(zoo), undefined, { budgetMs: 60_000 });
  const applying = Object.entries(having(outcomes, 'warn', 'slow', 'fail', 'crash', 'timeout'));
  expect(applying).toEqual([]);
  const posix = await runCases(withDefect(zooByPrefix), [
    'posix-memalign-every-alignment',
    'posix-memalign-invalid',
    'aligned-huge',
  ]);
  expect(Object.values(posix).map(({ status }) => status)).toEqual(['pass', 'pass', 'pass']);
});

// A race needs two free cores, and the search for a leak has a time limit, so a busy machine can hide either.
test.each(DEFECTS)('$name is caught', { retry: 2 }, async ({ name }) => {
  const [id, expected] = CAUGHT_BY[name];
  const plugin = withDefect(/^(posix-memalign|pvalloc|aligned-sized)/.test(name) ? zooByPrefix : zoo, name);
  const timeoutMs = name.endsWith('keeps-lock') ? 1000 : undefined;
  const { status, message } = (await runCases(plugin, [id], { timeoutMs, budgetMs: 60_000 }))[id];
  expect(`${status}: ${message}`).toMatch(expected);
});
