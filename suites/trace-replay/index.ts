import { join } from 'node:path';
import { type Suite, type Workload, workload } from '../../src/cases/case.ts';
import { traceCase } from '../../src/cases/trace-case.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { KiB } from '../../src/support/units.ts';
import { readTrace } from '../../src/trace/read.ts';
import { mixLifetimes } from '../lifetimes.ts';

const recorded = (id: string, summary: string): Workload =>
  traceCase({
    id,
    summary,
    load: () => readTrace(join(packageRoot, 'traces', `${id}.hbt`)),
  });

const mixedLifetime = workload({
  id: 'mixed-lifetime',
  summary: 'Generated, not recorded: mostly small and short-lived blocks, with some that last',
  build: (main, { random, scale }) =>
    mixLifetimes(main, random, {
      allocations: 260_000 * scale,
      size: () => (random.chance(0.97) ? random.logUniform(8, 512) : random.logUniform(512, 32 * KiB)),
      lifetimes: [
        { share: 0.8, meanAllocations: 10 },
        { share: 0.16, meanAllocations: 5000 },
        { share: 0.04, meanAllocations: 500_000 },
      ],
    }),
});

export const traceReplay: Suite = {
  name: 'trace-replay',
  summary: 'The calls of real programs, as recorded',
  cases: () => [
    recorded('redis-ycsb', "Redis under a driver that follows YCSB's workload A"),
    recorded('sqlite-tpcc', 'SQLite under a driver that follows TPC-C, scaled down'),
    recorded('firefox-page-load', 'Headless Firefox loading local pages'),
    recorded('gcc-compile', 'GCC compiling a C file with -O2'),
    recorded('python-index', 'Python building a search index of articles'),
    recorded('perl-log-report', "Perl summing up a web server's log"),
    recorded('xsltproc-catalogue', 'xsltproc turning an XML catalogue into HTML'),
    recorded('imagemagick-thumbnails', 'ImageMagick making thumbnails of pictures'),
    // It has few blocks at once, so that even the slowest design finishes it.
    { ...recorded('git-log', "Git showing every change in a project's history"), featured: true },
    recorded('clang-format-source', 'clang-format, a C++ program, laying out a C file'),
    recorded('rocksdb-read-write', 'RocksDB reading, writing and compacting on several threads'),
    mixedLifetime,
  ],
};
