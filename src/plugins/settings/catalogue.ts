/** What each production allocator can be told, how to prove that it heard, and which settings are worth trying. */
import { basename } from 'node:path';
import { KiB, MiB } from '../../support/units.ts';

export type Variables = Readonly<Record<string, string>>;

/** Settings that work together. */
export interface Preset {
  readonly name: string;
  /** The goal that it is tried for. Without one, it is tried for any. */
  readonly aim?: 'time' | 'memory';
  readonly environment: Variables;
  /** What its effect depends on, which may differ where the program is deployed. */
  readonly restsOn?: 'huge-pages' | 'cores';
}

/** A config file's presets, by name. */
export type OwnPresets = Readonly<
  Record<string, { readonly allocator: string; readonly environment: Variables }>
>;

export interface Tunable {
  readonly name: string;
  /** Its library's file name. */
  readonly file: RegExp;
  /** The variables that are its to read. */
  readonly variable: RegExp;
  /** Names to set a mistyped variable against. */
  readonly known: readonly string[];
  /** A variable that holds several settings, with what parts them, and what parts each name from its value. */
  readonly list?: { readonly variable: string; readonly between: string; readonly equals: string };
  /** It checks `free`'s argument and its own lists. */
  readonly isHardened?: boolean;
  readonly proof: {
    /** Makes it print its settings as it starts. */
    readonly echo?: Variables;
    /** Finds a name and a value in what it, c/echo.c or the dynamic linker prints. */
    readonly line?: RegExp;
    /** The lines say what was heard, and not what the allocator made of it. That is read from libc's variables. */
    readonly isHearsay?: boolean;
    /** A value in the other unit that it may be echoed in. */
    rescale?(value: string): number | undefined;
    /** Names in those lines that it keeps a value for, and never uses. */
    readonly retired?: RegExp;
    /** Names whose effect can't be seen from here: it depends on the build, or lies outside the allocator. */
    readonly conditional?: RegExp;
    /** A name that the lines lack may still be one that it knows. */
    readonly isPartial?: boolean;
    /** A setting's name in those lines, if it is one that they would show. */
    nameOf?(setting: string): string | undefined;
  };
  /** The likeliest to help come first, as there may not be time for all. `fitPresets` cuts them to one version. */
  readonly presets: readonly Preset[];
}

const glibc = (settings: Record<string, number>): Variables => ({
  GLIBC_TUNABLES: Object.entries(settings)
    .map(([name, value]) => `glibc.malloc.${name}=${value}`)
    .join(':'),
});

/** From 2.43, glibc asks for them by default on arm64. */
const GLIBC_WITHOUT_HUGE_PAGES: Preset = {
  name: 'no-huge-pages',
  aim: 'memory',
  environment: glibc({ hugetlb: 0 }),
  restsOn: 'huge-pages',
};

const GLIBC_ALIASES = [
  'ARENA_MAX',
  'ARENA_TEST',
  'MMAP_THRESHOLD_',
  'MMAP_MAX_',
  'TRIM_THRESHOLD_',
  'TOP_PAD_',
  'PERTURB_',
  'CHECK_',
].map((name) => `MALLOC_${name}`);

const TCMALLOC_PROPERTIES: Variables = {
  TCMALLOC_AGGRESSIVE_DECOMMIT: 'tcmalloc.aggressive_memory_decommit',
  TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES: 'tcmalloc.max_total_thread_cache_bytes',
  TCMALLOC_HEAP_LIMIT_MB: 'tcmalloc.heap_limit_mb',
  TCMALLOC_RELEASE_RATE: 'tcmalloc.release_rate',
};

/** mimalloc keeps sizes in KiB. One without a unit is in bytes. */
function inKiB(value: string): number | undefined {
  const [, digits, unit = ''] = /^(\d+)([kmgt]?)(?:i?b)?$/i.exec(value) ?? [];
  const power = unit ? 1 + 'kmgt'.indexOf(unit.toLowerCase()) : 0;
  return digits ? Math.ceil((Number(digits) * KiB ** power) / KiB) : undefined;
}

export const TUNABLES: readonly Tunable[] = [
  {
    name: 'glibc',
    file: /^libc[.-]/,
    variable: new RegExp(`^(GLIBC_TUNABLES|${GLIBC_ALIASES.join('|')})$`),
    known: ['GLIBC_TUNABLES', ...GLIBC_ALIASES],
    list: { variable: 'GLIBC_TUNABLES', between: ':', equals: '=' },
    isHardened: true,
    proof: {
      line: /^(glibc\.[\w.]+): ?(\S*)/gm,
      isHearsay: true,
      conditional: /^glibc\.(?!malloc\.)/,
      nameOf: (name) =>
        GLIBC_ALIASES.includes(name)
          ? `glibc.malloc.${name.slice('MALLOC_'.length).replace(/_$/, '').toLowerCase()}`
          : name,
    },
    // Setting either threshold, or top_pad, turns off the dynamic adjustment of both.
    presets: [
      {
        name: 'give-back',
        aim: 'memory',
        environment: glibc({ mmap_threshold: 128 * KiB, trim_threshold: 128 * KiB }),
      },
      { name: 'one-arena', aim: 'memory', environment: glibc({ arena_max: 1 }), restsOn: 'cores' },
      {
        name: 'keep',
        aim: 'time',
        environment: glibc({ mmap_threshold: 32 * MiB, trim_threshold: 256 * MiB, top_pad: 16 * MiB }),
      },
      { name: 'big-cache', aim: 'time', environment: glibc({ tcache_count: 64 }) },
      { name: 'huge-pages', aim: 'time', environment: glibc({ hugetlb: 1 }), restsOn: 'huge-pages' },
      // From 2.42.
      { name: 'cache-large', aim: 'time', environment: glibc({ tcache_max: 64 * KiB }) },
      ...(process.arch === 'arm64' ? [GLIBC_WITHOUT_HUGE_PAGES] : []),
      // 2.43 has no fast bins, and ignores mxfast.
      { name: 'no-cache', aim: 'memory', environment: glibc({ tcache_count: 0, mxfast: 0 }) },
      { name: 'two-arenas', aim: 'memory', environment: glibc({ arena_max: 2 }), restsOn: 'cores' },
      { name: 'fewer-maps', environment: glibc({ mmap_threshold: 2 * MiB, trim_threshold: 4 * MiB }) },
    ],
  },
  {
    name: 'jemalloc',
    file: /^libjemalloc/,
    variable: /^MALLOC_CONF$/,
    known: ['MALLOC_CONF'],
    list: { variable: 'MALLOC_CONF', between: ',', equals: ':' },
    proof: { isPartial: true, line: /^ +opt\.(\w+): "?([^\s"]*)/gm },
    presets: [
      {
        name: 'background',
        aim: 'memory',
        environment: { MALLOC_CONF: 'background_thread:true,dirty_decay_ms:1000,muzzy_decay_ms:0' },
      },
      {
        name: 'huge-pages',
        aim: 'time',
        environment: { MALLOC_CONF: 'thp:always,metadata_thp:auto' },
        restsOn: 'huge-pages',
      },
      { name: 'give-back', aim: 'memory', environment: { MALLOC_CONF: 'dirty_decay_ms:0,muzzy_decay_ms:0' } },
      {
        name: 'keep',
        aim: 'time',
        environment: { MALLOC_CONF: 'dirty_decay_ms:30000,muzzy_decay_ms:30000' },
      },
      {
        name: 'one-arena',
        aim: 'memory',
        environment: { MALLOC_CONF: 'narenas:1,tcache_max:4096' },
        restsOn: 'cores',
      },
      {
        name: 'arena-per-core',
        aim: 'time',
        environment: { MALLOC_CONF: 'percpu_arena:percpu' },
        restsOn: 'cores',
      },
    ],
  },
  {
    name: 'mimalloc',
    file: /^libmimalloc/,
    variable: /^MIMALLOC_/i,
    known: ['MIMALLOC_PURGE_DELAY', 'MIMALLOC_DECOMMIT_DELAY', 'MIMALLOC_ALLOW_THP'],
    proof: {
      echo: { MIMALLOC_VERBOSE: '1' },
      line: /option '(\w+)': (-?\d+)/g,
      rescale: inKiB,
      retired: /^deprecated_/,
      conditional: /^(guarded_|os_tag$|retry_on_oom$)/,
      // The echo itself changes this one.
      nameOf: (name) => (/_VERBOSE$/i.test(name) ? undefined : name.slice('MIMALLOC_'.length).toLowerCase()),
    },
    // Most names changed in 2.1.2. The newer come first.
    presets: [
      {
        name: 'no-huge-pages',
        aim: 'memory',
        environment: { MIMALLOC_ALLOW_THP: '0' },
        restsOn: 'huge-pages',
      },
      {
        name: 'give-back',
        aim: 'memory',
        environment: {
          MIMALLOC_PURGE_DELAY: '0',
          MIMALLOC_DECOMMIT_DELAY: '0',
          MIMALLOC_SEGMENT_DECOMMIT_DELAY: '0',
          MIMALLOC_ABANDONED_PAGE_DECOMMIT: '1',
        },
      },
      {
        name: 'huge-pages',
        aim: 'time',
        environment: { MIMALLOC_ALLOW_LARGE_OS_PAGES: '1', MIMALLOC_LARGE_OS_PAGES: '1' },
        restsOn: 'huge-pages',
      },
      {
        name: 'keep',
        aim: 'time',
        environment: {
          MIMALLOC_PURGE_DELAY: '30000',
          MIMALLOC_DECOMMIT_DELAY: '30000',
          MIMALLOC_SEGMENT_DECOMMIT_DELAY: '30000',
        },
      },
      { name: 'reset', aim: 'memory', environment: { MIMALLOC_PAGE_RESET: '1' } },
    ],
  },
  {
    name: 'tcmalloc',
    file: /^libtcmalloc/,
    variable: /^TCMALLOC_/,
    known: Object.keys(TCMALLOC_PROPERTIES),
    proof: {
      isPartial: true,
      line: /^(tcmalloc\.\w+) (\S+)$/gm,
      nameOf: (name) => TCMALLOC_PROPERTIES[name],
    },
    presets: [
      { name: 'give-back', aim: 'memory', environment: { TCMALLOC_AGGRESSIVE_DECOMMIT: '1' } },
      { name: 'keep', aim: 'time', environment: { TCMALLOC_RELEASE_RATE: '0' } },
      { name: 'release', aim: 'memory', environment: { TCMALLOC_RELEASE_RATE: '10' } },
      {
        name: 'big-cache',
        aim: 'time',
        environment: { TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES: String(256 * MiB) },
      },
    ],
  },
  {
    name: 'tbbmalloc',
    file: /^libtbbmalloc/,
    variable: /^TBB_MALLOC_/,
    known: ['TBB_MALLOC_USE_HUGE_PAGES'],
    proof: {
      echo: { TBB_VERSION: '1' },
      line: /^TBBmalloc: (huge pages)\s+(.*)$/gm,
      nameOf: (name) => (name === 'TBB_MALLOC_USE_HUGE_PAGES' ? 'huge pages' : undefined),
    },
    presets: [
      {
        name: 'huge-pages',
        aim: 'time',
        environment: { TBB_MALLOC_USE_HUGE_PAGES: '1' },
        restsOn: 'huge-pages',
      },
    ],
  },
  {
    name: 'scudo',
    file: /^libclang_rt\.scudo/,
    variable: /^SCUDO_OPTIONS$/,
    known: ['SCUDO_OPTIONS'],
    list: { variable: 'SCUDO_OPTIONS', between: ':', equals: '=' },
    isHardened: true,
    // It complains of a bad setting, and echoes none.
    proof: {},
    presets: [
      { name: 'give-back', aim: 'memory', environment: { SCUDO_OPTIONS: 'release_to_os_interval_ms=0' } },
    ],
  },
];

/** Without a library, malloc is glibc's. */
export const tunableIn = (library: string | undefined): Tunable | undefined =>
  TUNABLES.find(({ file }) => file.test(basename(library ?? 'libc.so')));
